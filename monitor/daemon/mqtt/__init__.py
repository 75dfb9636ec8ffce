"""The connection to the broker: records come in, and each site's status goes out."""
