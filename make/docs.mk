.PHONY: schema

schema: $(INSTALLED) ## Write config/topology.schema.json and docs/topology.md from src/topology/schema
	@$(BIN)/tsx scripts/write-schema.ts
