"""Compression of whole numbers that change little from one to the next. Nothing is lost.

Each number is replaced by its difference from the one before, and the bytes of equal weight are
compressed together, so that the high ones, which are nearly all zero, cost next to nothing.
"""

from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

Integers = NDArray[np.signedinteger[Any]]


def compress(data: bytes, level: int = 3) -> bytes:
    return zstandard.ZstdCompressor(level, write_checksum=True).compress(data)


def decompress(data: bytes | memoryview) -> bytes:
    return zstandard.decompress(data)


def pack(numbers: Integers) -> list[bytes]:
    """One frame for each byte of the numbers' type. Differences run along the last axis."""
    size = numbers.itemsize
    steps = np.diff(numbers, prepend=numbers.dtype.type(0))
    signless = (steps << 1) ^ (steps >> (8 * size - 1))  # 0, -1, 1, -2 become 0, 1, 2, 3
    planes = signless.astype(f"<i{size}", order="C").view(np.uint8).reshape(-1, size).T
    return [compress(plane.tobytes(), level=1) for plane in planes]


def unpack(frames: list[bytes], shape: tuple[int, ...], part: slice = slice(None)) -> Integers:
    """The numbers, or a `part` of their first axis if they have several."""
    size, decompressor = len(frames), zstandard.ZstdDecompressor()
    planes = [
        np.frombuffer(decompressor.decompress(frame), np.uint8).reshape(shape)[part]
        for frame in frames
    ]
    signless = np.stack(planes, axis=-1).view(f"<u{size}")[..., 0]
    steps = ((signless >> 1) ^ -(signless & 1)).astype(f"i{size}")
    numbers: Integers = np.cumsum(steps, axis=-1, dtype=steps.dtype)
    return numbers
