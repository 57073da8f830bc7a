.PHONY: chaos

chaos: export MINUTES ?= 15
chaos: test-setup build ## Run three brokers and three nodes through real faults: [MINUTES=15] [SEED=…]
	@node --import tsx/esm integration/chaos/main.ts
