"""One site over time: epochs, reference, noise, alarms. No I/O, and time is an argument."""
