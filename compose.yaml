# Kafka, MongoDB, a Kafka UI and the example applications, on one machine: see docs/docker.md.

x-app: &app
  build: { context: ., target: app }
  init: true
  restart: unless-stopped
  # SIGTERM takes a last checkpoint.
  stop_grace_period: 1m
  depends_on: [kafka]

x-word-count: &word-count
  <<: *app
  profiles: [word-count]
  command: node examples/word-count/main.js

x-word-count-jvm: &word-count-jvm
  <<: *word-count
  build: { context: ., target: jvm }

services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A broker tells its clients where to connect, so containers and the host each need a listener.
      KAFKA_LISTENERS: HOST://:9092,CONTAINERS://:9093,CONTROLLER://localhost:9094
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,CONTAINERS://kafka:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9094
      # Consumer groups and transactions want three brokers unless told otherwise.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1

  kafka-ui:
    image: ghcr.io/kafbat/kafka-ui:v1.5.0
    ports: ["127.0.0.1:8081:8080"]
    depends_on: [kafka]
    environment:
      KAFKA_CLUSTERS_0_NAME: local
      KAFKA_CLUSTERS_0_BOOTSTRAPSERVERS: kafka:9093

  mongodb:
    image: mongo:6.0
    ports: ["127.0.0.1:27017:27017"]
    volumes: ["mongodb:/data/db"]
    healthcheck:
      test: [CMD, mongosh, --quiet, --eval, "db.runCommand({ ping: 1 })"]
      interval: 10s
      retries: 12

  lightning:
    <<: *app
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["lightning:/app/.millrace"]
    depends_on:
      kafka: { condition: service_started }
      mongodb: { condition: service_healthy }
    environment:
      # In its container the job listens on every address, so its API needs a token.
      MILLRACE_TOKEN: ${MILLRACE_TOKEN:?put a token in .env, as docs/docker.md shows}
      LIGHTNING_KAFKA_BOOTSTRAP_SERVERS: kafka:9093
      LIGHTNING_MONGO_HOST: mongodb://mongodb:27017

  trigger-to-alert:
    <<: *app
    command: node dist/cli/main.js run examples/alerts/app.ts --set brokers=kafka:9093 --set clickToProduct.enabled=false
    volumes: ["trigger-to-alert:/app/.millrace"]

  click-to-product:
    <<: *app
    command: node dist/cli/main.js run examples/alerts/app.ts --set brokers=kafka:9093 --set triggerToAlert.enabled=false
    volumes: ["click-to-product:/app/.millrace"]

  # It has no state, port or fixed name, so --scale works.
  producer:
    <<: *word-count
    environment: { EXAMPLE_KAFKA_SERVER: "kafka:9093", EXAMPLE_GOAL: producer }

  consumer-kafka:
    <<: *word-count
    environment: { EXAMPLE_KAFKA_SERVER: "kafka:9093", EXAMPLE_GOAL: consumer.kafka }
    volumes: ["consumer-kafka:/app/.millrace"]

  consumer-spark:
    <<: *word-count-jvm
    environment: { EXAMPLE_KAFKA_SERVER: "kafka:9093", EXAMPLE_GOAL: consumer.spark }
    volumes: ["consumer-spark:/app/.millrace"]

  consumer-flink:
    <<: *word-count-jvm
    environment: { EXAMPLE_KAFKA_SERVER: "kafka:9093", EXAMPLE_GOAL: consumer.flink }
    volumes: ["consumer-flink:/app/.millrace"]

volumes:
  kafka:
  mongodb:
  lightning:
  trigger-to-alert:
  click-to-product:
  consumer-kafka:
  consumer-spark:
  consumer-flink:
