"""The files that total stations write."""
