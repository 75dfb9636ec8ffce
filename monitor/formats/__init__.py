"""Files and messages to measurements."""
