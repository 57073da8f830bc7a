.PHONY: node deploy status logs undeploy

NODES ?= 3
DEPLOY_DIR ?= .local/deploy
DEPLOY = node --import tsx/esm scripts/deploy/main.ts --folder "$(DEPLOY_DIR)"
# Nodes on one host cannot share a data folder, and neither can pipelines.
NODE_DATA = .millrace/nodes/$(NODE_ID)/$(firstword $(shell echo "$(abspath $(TOPOLOGY))" | cksum))

node: build ## Run one node of a cluster on this host: TOPOLOGY=… BROKERS=… [NODE_ID=…]
	$(if $(BROKERS),,$(error A node needs BROKERS=HOST:PORT. "make kafka" starts a local broker, and "make run" needs none))
	@exec $(MILLRACE) run "$(TOPOLOGY)" --brokers "$(BROKERS)" $(if $(NODE_ID),--node-id "$(NODE_ID)" --data "$(NODE_DATA)")

deploy: build ## Start nodes in the background: TOPOLOGY=… [NODES=3] [BROKERS=…] [NODE_PREFIX=…]
	@$(DEPLOY) deploy --topology "$(TOPOLOGY)" --nodes "$(NODES)" --brokers "$(BROKERS)" --prefix "$(NODE_PREFIX)" \
		--kafka-folder "$(KAFKA_DIR)" --kafka-port "$(KAFKA_PORT)"

status: ## Show the deployed nodes and their pipeline
	@$(DEPLOY) status

logs: ## Show the end of each deployed node's log: [FOLLOW=1]
	@$(DEPLOY) logs $(if $(FOLLOW),--follow)

undeploy: ## Stop what deploy started, and keep the data
	@$(DEPLOY) undeploy
