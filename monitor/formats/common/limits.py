"""How much is read. Each limit is far above what real sites bring, and bounds the memory used."""

MAX_MESSAGE_BYTES = 16 * 2**20
MAX_NESTING = 32
MAX_MESSAGE_OBJECTS = 100_000
"""JSON objects and arrays, or lines of text, in one message."""
MAX_MESSAGE_MATRIX = 1500
"""Rows of a covariance matrix: 500 points in 3D."""
MAX_MESSAGE_VALUES = MAX_MESSAGE_MATRIX**2 + 10_000
MAX_LINE_LENGTH = 20_000
"""Of any line of a message that is not JSON."""
MAX_HEADER_LENGTH = 200_000
MAX_UNPACKED_BYTES = 128 * 2**20
"""Of a workbook. A gzip file may exceed it, up to `MAX_COMPRESSION` times its own size."""
MAX_COMPRESSION = 50
MAX_SHEET_CELLS = 10_000_000
MAX_FILE_MATRIX = 6000
MAX_NAME_LENGTH = 128
MAX_COORDINATE = 1e9
MAX_SIGMA = 1e6
