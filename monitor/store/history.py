"""A site's journal in the order that a replay needs."""

import heapq
import itertools
import math
from collections.abc import Iterator
from contextlib import closing

from monitor.store import journal
from monitor.store.database import Connection, Database
from monitor.values.actions import Action
from monitor.values.measurements import Measurement
from monitor.values.times import MINUTE

IN_THE_FUTURE = "dated in the future"
_CLOCK_TOLERANCE = MINUTE
_PAGE = 50_000

Item = tuple[Measurement | Action, str | None]
"""With the reason why the analysis has not been given it, if there is one."""


def items(
    db: Connection,
    site: str,
    since: float = -math.inf,
    until: float = math.inf,
    *,
    now: float,
    actions: bool = True,
) -> Iterator[Item]:
    future = now + _CLOCK_TOLERANCE
    acted: list[Item] = [(each, None) for each in journal.actions(db, site, since) if actions]
    measured: Iterator[Item] = (
        (each.measurement, each.held or (IN_THE_FUTURE if each.measurement.time > future else None))
        for each in journal.in_time_order(db, site, since)
    )
    merged = heapq.merge(acted, measured, key=_place)
    return itertools.takewhile(lambda item: _place(item) < until, merged)


def analysed(database: Database, site: str, since: float, up_to_id: int) -> Iterator[Measurement]:
    """The measurements that the analysis has been given, in time order.

    It reads page by page, since one snapshot held for hours would let the write-ahead log grow.
    """
    while True:
        page: list[journal.Entry] = []
        with database.reading() as db, closing(journal.in_time_order(db, site, since)) as entries:
            for entry in entries:
                if len(page) >= _PAGE and entry.measurement.time > page[-1].measurement.time:
                    break
                page.append(entry)
        yield from (each.measurement for each in page if each.id <= up_to_id and not each.held)
        if len(page) < _PAGE:
            return
        since = math.nextafter(page[-1].measurement.time, math.inf)


def _place(item: Item) -> float:
    return item[0].effective if isinstance(item[0], Action) else item[0].time
