.PHONY: api

api: build ## Write docs/api-report.md from the built entry points
	@$(BIN)/tsx scripts/api-report.ts
