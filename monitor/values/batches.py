"""Long streams in lists, since one step on a list costs far less than a step on each item."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")


def batches(items: Iterable[T], size: int = 1000) -> Iterator[list[T]]:
    unread = iter(items)
    while batch := list(islice(unread, size)):
        yield batch
