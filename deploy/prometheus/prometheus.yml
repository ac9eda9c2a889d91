global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: gridsettle-worker
    authorization: {credentials_file: /run/secrets/token}
    dns_sd_configs:  # one address for each replica
      - {names: [worker], type: A, port: 6066}
  - job_name: gridsettle-ledger
    authorization: {credentials_file: /run/secrets/token}
    static_configs:
      - targets: ["ledger:6067"]
  - job_name: gridsettle-gateway
    authorization: {credentials_file: /run/secrets/token}
    static_configs:
      - targets: ["gateway:6069"]
  - job_name: gridsettle-notify
    authorization: {credentials_file: /run/secrets/token}
    static_configs:
      - targets: ["notify:6070"]
