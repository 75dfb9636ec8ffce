"""Wrong GNSS fixes. A receiver can hold one for a quarter of an hour, which is many short epochs.

So a solution that jumps is set aside, until the point is back or the jump has outlasted any wrong
fix. Long epochs need none of this, since the majority of their solutions outvotes it.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from operator import attrgetter

from msgspec import Struct

from monitor.values.measurements import Baseline, Measurement, Record
from monitor.watch.hazards import tuning

Place = tuple[float, float, float]

_MOST_UNDECLARED = 2
"""More points that jump together, of a source not known to be GNSS, are ground or instrument."""


class Track(Struct, frozen=True):
    place: Place
    """The last that was believed."""
    change: float = 0.0
    """From the place before it; or the size of the jump that is being waited out."""
    jumped: float | None = None

    def after(self, time: float, place: Place, least_jump: float) -> "Track":
        change = math.dist(place, self.place)
        if self.jumped is None:
            sudden = change > max(least_jump, 3 * self.change)
            return Track(self.place, change, time) if sudden else Track(place, change)
        stays = self.change / 2 < change < 2 * self.change
        waits = stays and time - self.jumped < tuning.WRONG_FIX_LASTS
        return self if waits else Track(place, change)


class WrongFixes(Struct):
    tracks: dict[str, dict[str, Track]] = {}
    """By source, and by point or baseline."""

    def trial(self) -> "WrongFixes":
        return WrongFixes({source: dict(own) for source, own in self.tracks.items()})

    def doubted(self) -> list[str]:
        tracks = (pair for own in self.tracks.values() for pair in own.items())
        return [name for name, track in tracks if track.jumped is not None]

    def screen(
        self, measurements: Sequence[Measurement], is_gnss: Mapping[str, bool]
    ) -> list[Measurement]:
        """Those that are believed. `is_gnss` has the sources that are or may be receivers."""
        held: dict[Measurement, tuple[str, Place]] = {}
        for one in sorted(measurements, key=attrgetter("time")):
            if one.source in is_gnss and (solution := _solution(one)):
                (name, place), own = solution, self.tracks.setdefault(one.source, {})
                least = tuning.WRONG_FIX_JUMPS * (1 if is_gnss[one.source] else 2)
                own[name] = (own.get(name) or Track(place)).after(one.time, place, least)
                if own[name].jumped is not None:
                    held[one] = solution
        jumps = Counter(source for source, _ in {(m.source, s[0]) for m, s in held.items()})
        for one, (name, place) in list(held.items()):
            if not is_gnss[one.source] and jumps[one.source] > _MOST_UNDECLARED:
                self.tracks[one.source][name] = Track(place, self.tracks[one.source][name].change)
                del held[one]
        return [one for one in measurements if not (held and one in held)]


def _solution(one: Measurement) -> tuple[str, Place] | None:
    if isinstance(one, Baseline):
        return f"{one.start} to {one.end}", (one.dx, one.dy, one.dz)
    if isinstance(one, Record) and one.x is not None and one.quality in (None, "fix"):
        return one.point, (one.x, one.y or 0.0, one.z or 0.0)
    return None
