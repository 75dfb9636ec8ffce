"""When a revision that late data have made necessary is carried out."""

import math
from time import monotonic

from monitor.values.times import HOUR

_QUIET_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0
"""A returning logger sends for a while. A revision waits for a pause, but no longer than this."""
_SHORTEST_REST, _LONGEST_REST = 2.0, HOUR


class RevisionTimer:
    """What can wait, such as a sensor that is always late, waits twice as long each time."""

    def __init__(self) -> None:
        self._owed_since: float | None = None
        self._last_owed = self._last_revision = -math.inf
        self._can_wait = True
        self._rest = _SHORTEST_REST

    @property
    def is_owed(self) -> bool:
        return self._owed_since is not None

    def owe(self, *, can_wait: bool) -> None:
        self._last_owed = monotonic()
        if self._owed_since is None:
            self._owed_since = self._last_owed
            if self._last_owed > self._last_revision + _LONGEST_REST:
                self._rest = _SHORTEST_REST
        self._can_wait &= can_wait

    def is_due(self) -> bool:
        if self._owed_since is None:
            return False
        due = min(self._last_owed + _QUIET_SECONDS, self._owed_since + _PATIENCE_SECONDS)
        rested = self._last_revision + self._rest if self._can_wait else -math.inf
        return monotonic() > max(due, rested)

    def begin(self) -> None:
        if self.is_owed and self._can_wait:
            self._rest = min(2 * self._rest, _LONGEST_REST)
            self._last_revision = monotonic()
        self._owed_since, self._can_wait = None, True
