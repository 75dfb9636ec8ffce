"""Counts and directions, as the alerts, the page and the commands all say them."""

import math

_COMPASS = (
    *("north", "north-east", "east", "south-east"),
    *("south", "south-west", "west", "north-west"),
)


def count(how_many: int, noun: str, plural: str | None = None) -> str:
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"


def compass(east: float, north: float) -> str:
    return _COMPASS[round(math.atan2(east, north) / (math.pi / 4)) % 8]
