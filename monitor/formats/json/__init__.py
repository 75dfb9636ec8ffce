"""JSON: deformon's own records, and the messages of other programs."""
