# docker compose -f deploy/compose.yaml up --build
name: tracec

x-tracec: &tracec
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment: &environment
    TRACEC_BOOTSTRAP: kafka:19092
  depends_on:
    kafka:
      condition: service_healthy
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.3.2
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: OUTSIDE://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: OUTSIDE://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: OUTSIDE:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_HEAP_OPTS: -Xmx512m
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 20s
      start_period: 60s

  tracec:
    <<: *tracec
    ports: ["127.0.0.1:9464:9464"]
    restart: unless-stopped
    stop_grace_period: 60s

  notify:
    <<: *tracec
    command:
      [notify, --console, &console "http://127.0.0.1:9460", --alertmanager, "http://alertmanager:9093"]
    environment:
      <<: *environment
      TRACEC_METRICS_PORT: "9466"
      # The demo's rows are history. To be paged for them, set this to 1e9 in the shell.
      TRACEC_NOTIFY_MAX_AGE: ${TRACEC_NOTIFY_MAX_AGE:-}
    restart: unless-stopped
    stop_grace_period: 60s

  console:
    <<: *tracec
    command: [console, --host, 0.0.0.0, --url, *console]
    ports: ["127.0.0.1:9460:9460"]
    environment:
      <<: *environment
      TRACEC_METRICS_PORT: "9467"
      # Without a token it is read-only. For its buttons, set this in the shell.
      TRACEC_CONSOLE_TOKEN: ${TRACEC_CONSOLE_TOKEN:-}
    restart: unless-stopped

  # It starts again until the topics of TRACEC_INGEST_SOURCES exist.
  ingest:
    <<: *tracec
    profiles: [ingest]
    command: [ingest]
    environment:
      <<: *environment
      TRACEC_METRICS_PORT: "9465"
      TRACEC_INGEST_SOURCES: ${TRACEC_INGEST_SOURCES:-}
    restart: unless-stopped
    stop_grace_period: 60s

  # Ten synthetic years in about two hours.
  demo:
    <<: *tracec
    profiles: [demo]
    command: [demo, --days, "3650", --publish-rate, "24"]
    healthcheck:
      disable: true

  follow:
    <<: *tracec
    profiles: [follow]
    command: [follow]
    tmpfs: [/tmp]
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    # The rank rules look back 30 days.
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      # Or links in alerts would name the container.
      - --web.external-url=http://127.0.0.1:9090
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
      - --web.external-url=http://127.0.0.1:9093
    # The volume keeps what has been notified, so that a restart pages nobody again.
    volumes: ["./alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    restart: unless-stopped
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json

volumes:
  alertmanager:
  kafka:
  prometheus:
