"""The reduction of total stations' raw shots to records."""
