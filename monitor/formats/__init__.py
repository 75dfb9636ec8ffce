"""Bytes to measurements, one file a format."""
