"""Starts the services, schedules their work, and reports what is wrong with them."""
