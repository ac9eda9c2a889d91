# The whole system on one machine. Run ./make-secrets.sh first: see docs/deployment.md.
# Every published port is on loopback.

x-gridsettle: &gridsettle
  image: gridsettle:local
  pull_policy: never  # `topics` builds it for all: two builds of one tag can collide
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  secrets: [token, redis_password, ledger_password]
  environment: &environment
    GRIDSETTLE_KAFKA: kafka:19092
    GRIDSETTLE_REDIS: redis://redis:6379/0
    GRIDSETTLE_REDIS_PASSWORD_FILE: /run/secrets/redis_password
    GRIDSETTLE_LEDGER: postgresql://gridsettle@postgres:5432/gridsettle
    GRIDSETTLE_LEDGER_PASSWORD_FILE: /run/secrets/ledger_password
    GRIDSETTLE_HTTP_HOST: 0.0.0.0
    GRIDSETTLE_TOKEN_FILE: /run/secrets/token

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,CONTROLLER://:19093,HOST://:9092
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT,HOST:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:19092", --list]
      interval: 15s
      timeout: 15s
      retries: 10

  redis:
    image: redis:7.4
    restart: unless-stopped
    secrets: [redis_password]
    volumes: ["redis:/data", "./redis.conf:/etc/redis.conf:ro"]
    user: redis
    command:
      - sh
      - -c
      - exec redis-server /etc/redis.conf --requirepass "$$(cat /run/secrets/redis_password)"

  postgres:
    image: postgres:15
    restart: unless-stopped
    secrets: [ledger_password]
    volumes: ["postgres:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: gridsettle
      POSTGRES_PASSWORD_FILE: /run/secrets/ledger_password
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gridsettle]
      interval: 5s
      retries: 20

  topics:
    <<: *gridsettle
    build: {context: .., dockerfile: deploy/Dockerfile}
    restart: on-failure
    command: [topics]
    depends_on:
      kafka: {condition: service_healthy}

  migrate:
    <<: *gridsettle
    restart: on-failure
    command: [ledger, --migrate]
    depends_on:
      postgres: {condition: service_healthy}

  worker:
    <<: *gridsettle
    command: [worker]
    deploy: {replicas: 2}
    depends_on:
      topics: {condition: service_completed_successfully}
      redis: {condition: service_started}

  gateway:
    <<: *gridsettle
    command: [gateway, --mapping, /etc/gridsettle/mapping.toml]
    volumes: ["./plant:/etc/gridsettle:ro"]
    depends_on:
      topics: {condition: service_completed_successfully}
      redis: {condition: service_started}

  ledger:
    <<: *gridsettle
    command: [ledger]
    depends_on:
      topics: {condition: service_completed_successfully}
      migrate: {condition: service_completed_successfully}

  notify:
    <<: *gridsettle
    command: [notify]
    secrets: [token, redis_password, ledger_password, notify_to]
    environment:
      <<: *environment
      GRIDSETTLE_ALERTMANAGER: http://alertmanager:9093
      GRIDSETTLE_NOTIFY_TO_FILE: /run/secrets/notify_to
      GRIDSETTLE_DASHBOARD_URL: http://127.0.0.1:6068
    depends_on:  # not on the ledger: notices go out without it
      topics: {condition: service_completed_successfully}

  dashboard:
    <<: *gridsettle
    command: [serve]
    ports: ["127.0.0.1:6068:6068"]
    depends_on:
      migrate: {condition: service_completed_successfully}

  prometheus:
    image: prom/prometheus:v2.53.4
    restart: unless-stopped
    secrets: [token]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["prometheus:/prometheus", "./prometheus:/etc/prometheus:ro"]

  alertmanager:
    image: prom/alertmanager:v0.27.0
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - alertmanager:/alertmanager
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    secrets: [grafana_password]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
      GF_ANALYTICS_REPORTING_ENABLED: "false"

secrets:
  token: {file: ./secrets/token}
  redis_password: {file: ./secrets/redis_password}
  ledger_password: {file: ./secrets/ledger_password}
  grafana_password: {file: ./secrets/grafana_password}
  notify_to: {file: ./secrets/notify_to}

volumes: {kafka: {}, redis: {}, postgres: {}, prometheus: {}, alertmanager: {}}
