"""Wiring: subscriber, embedded broker, scheduler and supervision."""
