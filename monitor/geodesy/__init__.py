"""Two point fields in, a verdict out. No I/O."""
