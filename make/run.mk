.PHONY: run

TOPOLOGY ?= config/accounts/topology.json

run: build ## Run a topology: TOPOLOGY=… [BROKERS=…]
	@$(MILLRACE) run "$(TOPOLOGY)" $(if $(BROKERS),--brokers "$(BROKERS)")
