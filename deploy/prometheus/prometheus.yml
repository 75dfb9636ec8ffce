# For a Prometheus on the daemon's own machine. From elsewhere, a scrape needs the daemon's token:
# see ../compose/prometheus.yml.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: deformon # the rules know the daemon by this name
    static_configs:
      - targets: ["127.0.0.1:9464"]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]
