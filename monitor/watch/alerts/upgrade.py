"""The alerts of an earlier release, set against what this one finds in the same history.

An open alert goes on with the finding that resembles it. One that no finding bears out is
inherited: it stays open until people deal with it. What they were told before is not told again.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from monitor.values.alerts import AlertEvent
from monitor.watch.alerts.book import EPOCHS, INHERITED, LASTING, AlertBook
from monitor.watch.alerts.lifecycle import Alert, Change
from monitor.watch.conditions import Condition


class _Told(NamedTuple):
    kind: str
    points: frozenset[str]
    cleared: float


def take_over(
    book: AlertBook,
    time: float,
    conditions: Sequence[Condition],
    onsets: Mapping[str, float],
    history: Iterable[AlertEvent],
) -> tuple[list[AlertEvent], list[Change]]:
    """The events that are only to be recorded, and the changes that are news."""
    told, alerts = _stories(history), book.open_of(EPOCHS)
    book.old_news = []
    pairs = _successors(conditions, [alert.condition for alert in alerts])
    recorded: list[AlertEvent] = []
    for number, condition in enumerate(conditions):
        since = onsets.get(condition.key, time) if condition.kind in LASTING else math.inf
        if not _was_told(condition, since, told):
            continue
        if number in pairs:
            recorded += _adopt(alerts[pairs[number]], condition, time)
        elif condition.points and condition.kind != "acceleration":  # each has its own forecast
            book.old_news.append(condition)
    for place, alert in enumerate(alerts):
        if place not in pairs.values() and alert.ahead_of is None:
            alert.origin = INHERITED
    # Only the epochs to come can show that an alert is over.
    return recorded, book.observe(EPOCHS, time, conditions, waits=lambda _: True)


def _successors(found: Sequence[Condition], told: Sequence[Condition]) -> dict[int, int]:
    """By the place of a finding, that of the alert which shares most points with it.

    A movement goes on only in a finding that names half of them. A smaller one would replace what
    people were told with another story, and could end the alert.
    """
    shared = {
        (number, place): len(set(new.points).intersection(old.points))
        for number, new in enumerate(found)
        for place, old in enumerate(told)
        if old.resembles(new) or (old.key, old.kind) == (new.key, new.kind)
    }
    pairs: dict[int, int] = {}
    for (number, place), count in sorted(shared.items(), key=lambda item: -item[1]):
        enough = told[place].kind not in LASTING or 2 * count >= len(told[place].points)
        if enough and number not in pairs and place not in pairs.values():
            pairs[number] = place
    return pairs


def _stories(history: Iterable[AlertEvent]) -> list[_Told]:
    stories: dict[str, _Told] = {}
    for event in history:
        before = stories.get(event.id, _Told(event.kind, frozenset(), math.inf))
        cleared = event.time if event.state == "cleared" else before.cleared
        stories[event.id] = _Told(event.kind, before.points.union(event.points), cleared)
    return list(stories.values())


def _was_told(condition: Condition, since: float, told: Sequence[_Told]) -> bool:
    """Whether alerts of its kind, which were open at or after that time, named half its points."""
    alike = [one.points for one in told if one.kind == condition.kind and one.cleared >= since]
    named = frozenset().union(*alike).intersection(condition.points)
    return bool(alike) and 2 * len(named) >= len(condition.points)


def _adopt(alert: Alert, condition: Condition, time: float) -> list[AlertEvent]:
    """A higher level or a first forecast is left to be told in the usual way."""
    told = alert.condition
    is_higher = condition.level != told.level and condition.rank > told.rank
    if is_higher or (condition.forecast and not told.forecast):
        return []
    alert.condition = condition
    if set(told.points).issuperset(condition.points) and condition.forecast == told.forecast:
        return []
    return [alert.undergo("changes", time).event]
