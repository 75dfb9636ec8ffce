"""Reads a site's diary from the journal of actions."""

import math
from operator import attrgetter

from monitor.store import journal
from monitor.store.database import Connection
from monitor.values.diary import DiaryEntry, diary_entry


def entries(
    db: Connection, site: str, since: float = -math.inf, until: float = math.inf
) -> list[DiaryEntry]:
    """Oldest first."""
    found = filter(None, map(diary_entry, journal.actions(db, site)))
    return sorted((one for one in found if since <= one.time < until), key=attrgetter("time"))
