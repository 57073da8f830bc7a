.PHONY: update

update: build ## Update a running pipeline: TOPOLOGY=… [ADMIN=HOST:PORT] [DRY_RUN=1]
	@$(MILLRACE) apply "$(TOPOLOGY)" $(if $(ADMIN),--admin "$(ADMIN)") $(if $(DRY_RUN),--dry-run)
