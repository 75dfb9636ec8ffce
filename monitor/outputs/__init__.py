"""Where results go: InfluxDB, Prometheus and people."""
