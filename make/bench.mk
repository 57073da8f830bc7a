.PHONY: bench

bench: test-setup build ## Measure speed and memory, also against Kafka Streams: [ONLY="legs …"] [RECORDS=…] [RUNS=…]
	@node --import tsx/esm bench/main.ts $(if $(RECORDS),--records $(RECORDS)) $(if $(RUNS),--runs $(RUNS)) $(ONLY)
