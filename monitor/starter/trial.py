"""What a drafted configuration makes of its own history, in a few sentences."""

from collections import Counter, deque
from collections.abc import Iterable

import numpy as np

from monitor.config.site import SiteSettings
from monitor.values.actions import Action
from monitor.values.alerts import MOVEMENT, POSSIBLE_MOVEMENT, AlertEvent
from monitor.values.measurements import Measurement
from monitor.values.results import PointTable
from monitor.values.times import readable_time
from monitor.values.words import count
from monitor.watch.site import replay

_LAST_EPOCHS = 24
"""A point that one round missed, or fog hid, still has its say in what can be detected."""


def trial(site: SiteSettings, history: Iterable[Measurement | Action]) -> str:
    raised: list[AlertEvent] = []
    tables: deque[PointTable] = deque(maxlen=_LAST_EPOCHS)
    tested = 0
    for event in replay(site, history):
        if isinstance(event, AlertEvent):
            raised += [event] if event.state == "raised" else []
        elif event.state == "analysed":
            tested += 1
            tables.append(event.table)
    if not tested:
        return "A replay with these settings can test no epoch yet: the history is too short."
    sentences = [f"A replay with these settings tests {count(tested, 'epoch')}."]
    sentences += [_alerts(raised, site), _detectable(tables)]
    return " ".join(sentences)


def _alerts(raised: list[AlertEvent], site: SiteSettings) -> str:
    moving = [alert for alert in raised if alert.kind in (*MOVEMENT, *POSSIBLE_MOVEMENT)]
    others = [alert for alert in raised if alert not in moving]
    text = "It raises no alert of movement"
    if moving:
        text = (
            f"It raises {count(len(moving), 'alert')} of movement ({_kinds(moving)}), the first "
            f"at {readable_time(moving[0].time, site.timezone)}"
        )
    return text + (f", and {count(len(others), 'other')} ({_kinds(others)})." if others else ".")


def _kinds(alerts: list[AlertEvent]) -> str:
    counts = Counter(alert.kind for alert in alerts)
    return ", ".join(f"{number} {kind}" for kind, number in counts.most_common())


def _detectable(tables: Iterable[PointTable]) -> str:
    latest = {
        name: 1000 * metres
        for table in tables
        for name, metres in zip(table.names, table.mdd.tolist(), strict=True)
        if np.isfinite(metres)
    }
    if not latest:
        return "The history is too short to say what could be detected."
    weakest = max(latest, key=latest.__getitem__)
    text = (
        f"At its end, a sudden shift of {np.median(list(latest.values())):.1f} mm could be detected"
    )
    if len(latest) == 1:
        return f"{text}."
    return f"{text} at a typical point, and of {latest[weakest]:.1f} mm at the weakest, {weakest}."
