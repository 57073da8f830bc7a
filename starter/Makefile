.PHONY: help test run follow check reset

MILLRACE := node node_modules/.bin/millrace

help: ## List these targets
	@grep -E '^[a-z]+:.*## ' Makefile | awk -F ':.*## ' '{ printf "  %-8s %s\n", $$1, $$2 }'

test: node_modules/millrace ## Test the pipeline, with no broker and no waiting
	node --test

run: node_modules/millrace ## Work through what is new in orders.jsonl, into out/
	$(MILLRACE) run topology.json --to-end

follow: node_modules/millrace ## Keep running as orders.jsonl grows, with a dashboard
	$(MILLRACE) run topology.json

check: node_modules/typescript ## Check the topology and the types
	$(MILLRACE) validate topology.json
	node_modules/.bin/tsc

reset: node_modules/millrace ## Delete the stored state and the results, after asking
	$(MILLRACE) reset topology.json
	rm -f out/totals.jsonl out/rejected.jsonl

node_modules/millrace node_modules/typescript:
	npm install --ignore-scripts
