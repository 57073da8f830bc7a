.PHONY: kafka kafka-stop

KAFKA_PORT ?= 9092
KAFKA_DIR ?= .local/broker-$(KAFKA_PORT)

kafka: ## Start a local Kafka broker on 127.0.0.1: [KAFKA_PORT=9092]
	@scripts/kafka.sh up "$(KAFKA_DIR)" "$(KAFKA_PORT)"

kafka-stop: ## Stop the local broker and keep its data: [KAFKA_PORT=9092]
	@scripts/kafka.sh stop "$(KAFKA_DIR)"
