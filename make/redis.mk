.PHONY: redis

REDIS_PORT ?= 6379
REDIS_DIR ?= .local/redis-$(REDIS_PORT)

redis: ## Run a local Redis server on 127.0.0.1 until Ctrl-C: [REDIS_PORT=6379]
	@command -v redis-server >/dev/null || { echo "redis-server is missing. Install it with 'make test-setup' or your package manager." >&2; exit 1; }
	@mkdir -p "$(REDIS_DIR)"
	@redis-server --bind 127.0.0.1 --port "$(REDIS_PORT)" --dir "$(REDIS_DIR)" --appendonly yes
