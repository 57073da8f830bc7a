.PHONY: test test-setup unit integration

test: test-setup build ## Set up what is missing, then build, lint and run every test
	@scripts/run-tests.sh --lint test integration

test-setup: ## Install what the tests need: Kafka, Redis, NATS, a browser, Python packages
	@scripts/setup-tests.sh

unit: build ## Run the tests that need no servers
	@scripts/run-tests.sh test

integration: test-setup build ## Run the tests with real servers and processes
	@scripts/run-tests.sh integration
