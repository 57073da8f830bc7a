.PHONY: simulate

simulate: $(INSTALLED) ## Run the cluster under seeded faults, in memory: [SEED=first] [SEEDS=count]
	@SEED="$(SEED)" SEEDS="$(SEEDS)" node --import tsx/esm test/simulation/main.ts
