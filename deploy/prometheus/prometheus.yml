global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: tracec
    static_configs:
      - targets: ["tracec:9464"]
  # Found by name, so that it is not a target that is down when only the demo feed runs.
  - job_name: tracec-follow
    dns_sd_configs:
      - names: [follow]
        type: A
        port: 9464
