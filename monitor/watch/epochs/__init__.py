"""Measurements, gathered into epochs and reduced to one solution for each point and source."""
