"""What the readers share: text, numbers, times, units, frames and checks."""
