"""From the outbox to InfluxDB and to people."""
