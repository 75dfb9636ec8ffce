"""A place from which a site's analysis can be taken up again."""

from msgspec import Struct


class Checkpoint(Struct, frozen=True):
    time: float
    """It covers the measurements before this time, and the actions effective before it."""
    state: bytes
