.PHONY: manifests

MANIFESTS ?= manifests

manifests: build ## Write Docker, Kubernetes and systemd files: TOPOLOGY=… [MANIFESTS=dir] [IMAGE=…] [BROKERS=…] [FORCE=1]
	@$(MILLRACE) manifests "$(TOPOLOGY)" --out "$(MANIFESTS)" $(if $(IMAGE),--image "$(IMAGE)") \
		$(if $(BROKERS),--brokers "$(BROKERS)") $(if $(FORCE),--force)
	@npm pack --silent --ignore-scripts --pack-destination "$(MANIFESTS)"
