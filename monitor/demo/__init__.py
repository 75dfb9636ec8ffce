"""A simulated street through the whole real pipeline."""
