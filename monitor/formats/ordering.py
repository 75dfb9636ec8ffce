"""Sorts more measurements than fit in memory: sorted runs in a temporary file, then a merge."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import IO

import msgspec

from monitor.values.actions import Action
from monitor.values.measurements import Measurement

Event = Measurement | Action

_SORTED_AT_ONCE = 50_000
_BLOCK = 500
_KEPT_IN_MEMORY = 8 * 2**20

_decode = msgspec.msgpack.Decoder(list[Event]).decode


def by_time(event: Event) -> float:
    """An action comes just before the measurements of the time when it takes effect."""
    return math.nextafter(event.effective, -math.inf) if isinstance(event, Action) else event.time


def in_order(events: Iterable[Event], key: Callable[[Event], float] = by_time) -> Iterator[Event]:
    """A stable sort. It reads everything first, so a fault shows before anything is acted on."""
    unread = iter(events)
    runs: list[list[tuple[int, int]]] = []
    last = math.inf
    with SpooledTemporaryFile(_KEPT_IN_MEMORY) as spool:
        while batch := sorted(islice(unread, _SORTED_AT_ONCE), key=key):
            if key(batch[0]) < last:
                runs.append([])
            last = key(batch[-1])
            for start in range(0, len(batch), _BLOCK):
                block = msgspec.msgpack.encode(batch[start : start + _BLOCK])
                runs[-1].append((spool.tell(), spool.write(block)))
        yield from heapq.merge(*(_read_run(spool, run) for run in runs), key=key)


def _read_run(spool: IO[bytes], blocks: list[tuple[int, int]]) -> Iterator[Event]:
    for offset, length in blocks:
        spool.seek(offset)
        yield from _decode(spool.read(length))
