.PHONY: simulate

# Bundled, since tsx names every closure as it is made, and that slows each seed.
simulate: $(INSTALLED) ## Run the cluster under seeded faults, in memory: [SEED=first] [SEEDS=count]
	@$(BIN)/esbuild test/simulation/main.ts --bundle --packages=external --platform=node --format=esm \
		--log-level=warning --outfile=.millrace/simulate.mjs
	@SEED="$(SEED)" SEEDS="$(SEEDS)" node --max-semi-space-size=32 .millrace/simulate.mjs
