"""Series of positions from GNSS receivers and processing programs."""
