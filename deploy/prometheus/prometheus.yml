global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: tracec
    static_configs:
      - targets: ["tracec:9464"]
  - job_name: tracec-notify
    static_configs:
      - targets: ["notify:9466"]
  - job_name: tracec-console
    static_configs:
      - targets: ["console:9467"]
  # These are found by name, so that one that is not in use is no target that is down.
  - job_name: tracec-ingest
    dns_sd_configs:
      - names: [ingest]
        type: A
        port: 9465
  - job_name: tracec-follow
    dns_sd_configs:
      - names: [follow]
        type: A
        port: 9464
