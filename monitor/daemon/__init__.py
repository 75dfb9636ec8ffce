"""The running daemon: the threads that connect the analysis to the outside."""
