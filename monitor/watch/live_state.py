"""What follows from the order and the time in which things arrived, so that no replay has it.

The journal cannot give it back, so it is stored under a schema of its own. The `_Stored` classes
are that schema: a field of theirs is never renamed or removed without a migration in `load`.
"""

import math

import msgspec
from msgspec import Struct, field

from monitor.watch.alerts.backlog import Backlog
from monitor.watch.alerts.book import AlertBook
from monitor.watch.alerts.status import Progress
from monitor.watch.hazards.arrivals import Arrivals
from monitor.watch.hazards.sensor_levels import SensorLevels

_VERSION = 2


class LiveState(Struct):
    book: AlertBook
    progress: Progress = field(default_factory=Progress)
    arrivals: Arrivals = field(default_factory=Arrivals)
    sensors: SensorLevels = field(default_factory=SensorLevels)
    backlog: Backlog = field(default_factory=Backlog)
    silenced_until: float | None = None
    correction: str | None = None
    """The backdated action for which a revision is owed."""
    upgrading: bool = False
    """The open alerts are another release's, and have yet to be set against this one's findings."""
    upgraded_at: float = -math.inf
    """Of the epochs before this time, another release has told people."""


class _StoredForecast(Struct):
    time: float
    earliest: float
    latest: float


class _StoredCondition(Struct, kw_only=True):
    key: str
    kind: str
    level: str
    points: list[str] = []
    source: str | None = None
    headline: str
    text: str
    size: float = 0.0
    gravest: list[str] = []
    forecast: _StoredForecast | None = None
    rank: int = 0
    urgent: bool = False
    recipients: list[str] = []


class _StoredEvent(Struct):
    site: str
    id: str
    time: float
    kind: str
    state: str
    level: str
    points: list[str]
    text: str
    forecast: _StoredForecast | None = None
    who: str | None = None


class _StoredPost(Struct):
    sent: float | None
    owed: str
    unanswered_since: float | None
    escalated: bool
    recipients: list[str]


class _StoredAlert(Struct):
    origin: str
    condition: _StoredCondition
    latest: _StoredEvent
    raised: float
    phase: str
    acknowledged_by: str | None
    ahead_of: float | None
    post: _StoredPost


class _StoredBook(Struct):
    site: str
    alerts: list[_StoredAlert]
    old_news: list[_StoredCondition] = []
    zone: str = "UTC"


class _StoredProgress(Struct):
    closed_until: float
    newest_epoch: float | None
    epochs: int
    tested: bool


class _StoredClock(Struct):
    newest: float
    lag: float
    jump: float
    since: float
    confirmed: bool


class _StoredSensors(Struct):
    recent: dict[str, list[tuple[float, float]]] = {}
    reached: dict[str, dict[str, tuple[float, float]]] = {}


class _StoredArrivals(Struct):
    heard: float | None
    newest: float | None
    cadence: float
    last_gap: float
    behind_since: float | None
    lag: float
    overdue: bool
    clocks: dict[str, _StoredClock] = {}


class _StoredBacklog(Struct):
    withheld: dict[str, bool] = {}
    over: int = 0
    last_over: list[_StoredEvent] = []


class _StoredState(Struct):
    book: _StoredBook
    progress: _StoredProgress
    arrivals: _StoredArrivals = field(name="pulse")
    silenced_until: float | None
    correction: str | None
    sensors: _StoredSensors = field(default_factory=_StoredSensors)
    backlog: _StoredBacklog = field(default_factory=_StoredBacklog)
    upgrading: bool = False
    upgraded_at: float = -math.inf
    version: int = 1
    """Version 1 did not name itself."""


def dump(live: LiveState) -> bytes:
    stored = msgspec.convert(live, _StoredState, from_attributes=True)
    stored.version = _VERSION
    return msgspec.msgpack.encode(stored)


def load(data: bytes) -> LiveState:
    stored = msgspec.msgpack.decode(data, type=_StoredState)
    if stored.version == 1:
        stored.upgrading = True
        for alert in stored.book.alerts:
            # An update that waited for the throttle has the old model's words, and no new point.
            post = alert.post
            if post.owed == "update" and alert.latest.id not in stored.backlog.withheld:
                post.owed = "nothing"
    return msgspec.convert(stored, LiveState, from_attributes=True)
