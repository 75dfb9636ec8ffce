global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: deformon # the rules know the daemon by this name
    authorization:
      credentials_file: /run/secrets/http-token
    static_configs:
      - targets: ["deformon:9464"]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]
