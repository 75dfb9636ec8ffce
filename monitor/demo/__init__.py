"""A simulated pit through the whole real pipeline."""
