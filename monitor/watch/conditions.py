"""What is wrong at a site just now. The alert book turns changes of these into alerts."""

from collections.abc import Sequence

from msgspec import Struct

from monitor.values.alerts import AlertKind, Forecast


class Condition(Struct, frozen=True, kw_only=True):
    key: str
    """The same for as long as it is the same event."""
    kind: AlertKind
    level: str
    points: tuple[str, ...] = ()
    source: str | None = None
    """The instrument that it is about, where it is about one."""
    headline: str
    text: str
    """Stands on its own."""
    size: float = 0.0
    """The speed, displacement or count that it tells of. When that doubles, people hear again."""
    gravest: tuple[str, ...] = ()
    """The points that give it its level, where the others have a milder one."""
    forecast: Forecast | None = None
    rank: int = 0
    """Orders the levels of one kind: a higher one escalates the alert."""
    urgent: bool = False
    """No silence mutes it."""
    recipients: tuple[str, ...] = ()

    def covers(self, other: "Condition") -> bool:
        """Whether the other holds no news: no further point and no higher level."""
        known = set(self.points).issuperset(other.points)
        if self.rank == other.rank:
            return known and set(self.gravest).issuperset(other.gravest)
        return known and self.rank > other.rank

    def resembles(self, other: "Condition") -> bool:
        """Whether both can be one event, although it was dated differently."""
        if (self.kind, self.source) != (other.kind, other.source):
            return False
        return self.points == other.points or not set(self.points).isdisjoint(other.points)


def paired(found: Sequence[Condition], told: Sequence[Condition]) -> dict[int, int]:
    """For each found condition that has one, the told one of the same event, by position."""
    by_key = {condition.key: place for place, condition in enumerate(told)}
    pairs = {number: by_key[one.key] for number, one in enumerate(found) if one.key in by_key}
    for number, one in enumerate(found):
        if number not in pairs:
            free = (place for place in range(len(told)) if place not in pairs.values())
            if (place := next((p for p in free if told[p].resembles(one)), None)) is not None:
                pairs[number] = place
    return pairs
