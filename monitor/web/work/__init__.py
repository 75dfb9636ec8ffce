"""What operators do from the page: actions, and entries in the diary."""
