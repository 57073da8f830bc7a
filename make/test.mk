.PHONY: test test-setup unit integration

# These take no fixed port, and with the linter and the unit tests about as long as all the other integration tests.
SECOND_LANE := $(addprefix integration/,connectors kafka-cluster kafka-data serving sidecar \
	bad-input.test.ts embedded.test.ts package.test.ts stored-formats.test.ts)

test: test-setup build ## Set up what is missing, then build, lint and run every test
	@scripts/run-tests.sh --lint test "$(SECOND_LANE)" integration

test-setup: ## Install what the tests need: Kafka, Redis, NATS, a browser, Python packages
	@scripts/setup-tests.sh

unit: build ## Run the tests that need no servers
	@scripts/run-tests.sh test

integration: test-setup build ## Run the tests with real servers and processes
	@scripts/run-tests.sh "$(SECOND_LANE)" integration
