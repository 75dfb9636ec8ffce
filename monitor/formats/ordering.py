"""Sorts more measurements than fit in memory: sorted runs in a temporary file, then a merge."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import attrgetter
from tempfile import SpooledTemporaryFile
from typing import IO

import msgspec

from monitor.values.actions import Action
from monitor.values.batches import batches
from monitor.values.measurements import Measurement

Event = Measurement | Action
Key = Callable[[Event], float]
OnRead = Callable[[float], None] | None
"""It is given the latest time of each batch that has been read."""

_SORTED_AT_ONCE = 50_000
_BLOCK = 500
_KEPT_IN_MEMORY = 8 * 2**20

_decode = msgspec.msgpack.Decoder(list[Event]).decode


def _due(event: Event) -> float:
    """An action comes just before the measurements of the time when it takes effect."""
    return math.nextafter(event.effective, -math.inf) if isinstance(event, Action) else event.time


def in_order(
    events: Iterable[Event], key: Key = attrgetter("time"), on_read: OnRead = None
) -> Iterator[Event]:
    """A stable sort. It reads everything first, so a fault shows before anything is acted on."""
    return chain.from_iterable(_sorted_batches(events, key, on_read))


def _sorted_batches(events: Iterable[Event], key: Key, on_read: OnRead) -> Iterator[list[Event]]:
    runs: list[list[tuple[int, int]]] = []
    last = math.inf
    with SpooledTemporaryFile(_KEPT_IN_MEMORY) as spool:
        for batch in batches(events, _SORTED_AT_ONCE):
            if Action in set(map(type, batch)):
                key = _due
            batch.sort(key=key)
            if key(batch[0]) < last:
                runs.append([])
            last = key(batch[-1])
            if on_read:
                on_read(last)
            for block in batches(batch, _BLOCK):
                runs[-1].append((spool.tell(), spool.write(msgspec.msgpack.encode(block))))
        read = [chain.from_iterable(_read_run(spool, run)) for run in runs]
        yield from batches(read[0] if len(read) == 1 else heapq.merge(*read, key=key))


def _read_run(spool: IO[bytes], blocks: list[tuple[int, int]]) -> Iterator[list[Event]]:
    for offset, length in blocks:
        spool.seek(offset)
        yield _decode(spool.read(length))
