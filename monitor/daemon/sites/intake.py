"""Messages become rows of the journal: the raw bytes and what they hold, in one transaction."""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from monitor.config.site import SiteSettings
from monitor.daemon.service import log
from monitor.daemon.sites.topics import Route, Topics
from monitor.errors import InputError
from monitor.formats.common.frames import declares_frames, to_site_frame
from monitor.formats.common.limits import MAX_MESSAGE_BYTES
from monitor.formats.messages import decode_message
from monitor.outputs.metrics import Metrics
from monitor.store import journal
from monitor.store.database import Database
from monitor.values.measurements import Measurement, PointSet, Reading, Record
from monitor.values.times import MINUTE
from monitor.watch.epochs.arrival import points_by_source

MOST_NAMES = {"point": 10_000, "source": 1_000, "sensor": 10_000}
"""For one site. They bound what a faulty publisher can make the analysis hold."""

_KEPT_OF_OVERSIZED = 4096
_TOO_LARGE = f"the message is larger than {MAX_MESSAGE_BYTES:,} bytes: send it in parts"
_OVERHEAD_BYTES = 500
_REJECTIONS_LOGGED_A_MINUTE = 30


class Intake:
    def __init__(
        self,
        database: Database,
        sites: Sequence[SiteSettings],
        metrics: Metrics,
        on_news: Callable[[str], None],
    ) -> None:
        self.topics = Topics(sites)
        self._database, self._metrics, self._on_news = database, metrics, on_news
        with database.reading() as db:
            self._names = {
                (site.name, kind): journal.names(db, site.name, kind)
                for site in sites
                for kind in MOST_NAMES
            }
        self._memories: dict[str, dict[str, Any]] = {site.name: {} for site in sites}
        self._framed = {site.name for site in sites if declares_frames(site)}
        self._logged: Counter[float] = Counter()
        self._start_group()

    def _start_group(self) -> None:
        self.unstored_bytes = 0
        self._messages: list[journal.Message] = []
        self._offered: defaultdict[str, list[Measurement]] = defaultdict(list)
        self._new_names: defaultdict[tuple[str, str], set[str]] = defaultdict(set)

    def take(self, topic: str, payload: bytes, now: float, *, retained: bool = False) -> None:
        """Adds a message to the group. It never raises: the message would return for ever."""
        oversized = len(payload) > MAX_MESSAGE_BYTES
        if oversized:
            payload = payload[:_KEPT_OF_OVERSIZED]
        self.unstored_bytes += _OVERHEAD_BYTES + len(topic) + len(payload)
        if not (routes := self.topics.routes(topic)):
            site, reason = self.topics.explain(topic)
            self._messages.append(journal.Message(now, site, topic, payload, reason))
        for route in routes:
            fault = _TOO_LARGE if oversized else self._decode(route, topic, payload, now, retained)
            self._messages.append(journal.Message(now, route.site.name, topic, payload, fault))

    def store(self) -> None:
        """When this returns the group is on the disk. If it raises, it can be tried again."""
        now = self._messages[-1].received
        with self._database.writing() as db:
            journal.add_messages(db, self._messages)
            news = {
                site: journal.add_measurements(db, site, now, offered)
                for site, offered in self._offered.items()
            }
            for (site, kind), names in self._new_names.items():
                journal.add_names(db, site, kind, names)
        for site, offered in self._offered.items():
            accepted = _records_in(news[site])
            self._metrics.records.labels(site, "accepted").inc(accepted)
            self._metrics.records.labels(site, "duplicate").inc(_records_in(offered) - accepted)
            if accepted:
                self._on_news(site)
        for message in self._messages:
            if message.rejected:
                self._report(message)
        self._start_group()

    def _decode(
        self, route: Route, topic: str, payload: bytes, now: float, retained: bool
    ) -> str | None:
        """The reason why the message is rejected, if it is."""
        site, source = route
        memory = self._memories[site.name]
        try:
            if len(memory) >= 2 * MOST_NAMES["source"]:  # headers from sources that send no more
                del memory[next(iter(memory))]
            measurements = decode_message(
                payload, site=site, source=source, topic=topic, received=now, memory=memory
            )
            if retained:  # the broker repeats it at every subscribe, so its arrival is not its time
                measurements = [each for each in measurements if abs(each.time - now) > 1e-3]
            # What cannot be brought into the site's frame would stop the analysis at every try.
            if site.name in self._framed:
                deque(to_site_frame(measurements, site), maxlen=0)
            self._admit_names(site.name, measurements)
        except InputError as error:
            return _storable(str(error))
        except Exception as error:
            log.exception("a message on %r met a bug in deformon", topic)
            return f"a bug in deformon ({type(error).__name__}): please report this message"
        self._offered[site.name] += measurements
        return None

    def _admit_names(self, site: str, measurements: list[Measurement]) -> None:
        if len(measurements) == 1 and isinstance(one := measurements[0], Record):
            known = self._names
            if one.point in known[site, "point"] and one.source in known[site, "source"]:
                return  # the commonest case, in a fifth of the time
        by_source = points_by_source(measurements)
        used = {
            "point": set().union(*by_source.values()),
            "source": set(by_source),
            "sensor": {each.sensor for each in measurements if isinstance(each, Reading)},
        }
        new = {kind: n for kind, names in used.items() if (n := names - self._names[site, kind])}
        for kind, names in new.items():
            if len(self._names[site, kind]) + len(names) > MOST_NAMES[kind]:
                raise InputError(
                    f"{min(names)!r} would take the site past {MOST_NAMES[kind]:,} {kind}s: look "
                    "for a publisher that makes up names, or split the site"
                )
        for kind, names in new.items():
            self._names[site, kind] |= names
            self._new_names[site, kind] |= names

    def _report(self, message: journal.Message) -> None:
        self._metrics.records.labels(message.site, "rejected").inc()
        minute = time.monotonic() // MINUTE
        self._logged = Counter({minute: self._logged[minute] + 1})
        if self._logged[minute] <= _REJECTIONS_LOGGED_A_MINUTE:
            log.warning("rejected a message on %.200s: %s", message.topic, message.rejected)
        if self._logged[minute] == _REJECTIONS_LOGGED_A_MINUTE:
            log.warning("no more rejections are logged this minute: `deformon rejected` lists all")


def _storable(reason: str) -> str:
    """A reason may quote the payload, with half a surrogate pair or at any length."""
    return reason[:1000].encode(errors="backslashreplace").decode()


def _records_in(measurements: Iterable[Measurement]) -> int:
    return sum(len(each.records) if isinstance(each, PointSet) else 1 for each in measurements)
