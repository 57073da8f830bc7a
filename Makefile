# A target's `## text` is its line in `make help`.
.DEFAULT_GOAL := help
.PHONY: help build lint format

BIN := node_modules/.bin
MILLRACE := node dist/cli/main.js
INSTALLED := node_modules/.package-lock.json

include make/*.mk

help: ## List these targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sort | awk -F ':.*## ' '{ printf "  %-14s %s\n", $$1, $$2 }'

$(INSTALLED): package-lock.json
	npm ci --ignore-scripts

build: $(INSTALLED) ## Install the packages, check the types and compile
	@npm run --silent build

lint: $(INSTALLED) ## Check style, formatting and the direction of imports
	$(BIN)/eslint .
	$(BIN)/prettier --check .

format: $(INSTALLED) ## Format every file
	$(BIN)/prettier --write --log-level warn .
