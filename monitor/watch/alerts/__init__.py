"""Conditions, the clock and operators' actions, turned into events and notifications."""
