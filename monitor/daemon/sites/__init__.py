"""From a message to stored results: the intake, and a worker for each site."""
