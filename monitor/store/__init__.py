"""The SQLite file: journal, results and outbox."""
