"""Where movement would go unnoticed: a silent source, lost points, or too few to test.

Absence is counted in the epochs that did come, so a replay sees it too.
"""

import math
from collections.abc import Mapping, Sequence, Set

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.times import DAY, readable_time
from monitor.watch.hazards.conditions import Condition
from monitor.watch.hazards.silence import SILENT_EPOCHS
from monitor.watch.wording import counted, listed

_UNKNOWN_PACE = 24
"""How many epochs a source gets to show how often it reports."""
_LOST = 8
_LOST_WHILE_MOVING = 3
_LONGEST_FOG = 144
_MANY = 0.15
_UNNOTICED = "Movement there would go unnoticed"


class Source(Struct):
    points: set[str] = set()
    last_time: float | None = None
    absent: int = 0
    gaps: list[int] = []
    silent: bool = False


class Blindness(Struct):
    sources: dict[str, Source] = {}
    dismissed: set[str] = set()
    sightings: Floats = field(default_factory=lambda: np.zeros((5, 0)))
    """For each point: when it was last seen, the rounds missed since, those of them in which few
    others were missed, and its last two gaps."""
    lost: dict[str, tuple[float, bool]] = {}
    """When each was last seen, and whether it was moving."""
    untested: int = 0
    untested_since: float = 0.0

    def call_sources(
        self, time: float, delivered: Mapping[str, Set[str]], settings: SiteSettings, cadence: float
    ) -> None:
        self.dismissed -= delivered.keys()
        for name in (*settings.sources, *delivered):
            if name not in self.sources and name not in self.dismissed:
                self.sources[name] = Source()
        patience = settings.alarms.silent_after
        for name, source in self.sources.items():
            source.absent += 1
            if name in delivered:
                if source.last_time is not None:
                    source.gaps = [*source.gaps[-1:], source.absent]
                source.points |= delivered[name]
                source.last_time, source.absent = time, 0
            usual = SILENT_EPOCHS * min(source.gaps) if source.gaps else _UNKNOWN_PACE
            source.silent = source.absent >= (math.ceil(patience / cadence) if patience else usual)

    def call_points(
        self,
        time: float,
        names: Sequence[str],
        seen: Mask,
        moving: Mask,
        retired: Set[str],
        settings: SiteSettings,
        cadence: float,
    ) -> None:
        """Fog hides many points for hours, so it takes longer until those count as lost."""
        if more := len(names) - self.sightings.shape[1]:
            self.sightings = np.pad(self.sightings, ((0, 0), (0, more)), constant_values=np.nan)
        last_time, missed, alone, gap, earlier_gap = self.sightings
        absent = ~seen & np.isfinite(last_time)
        if retired or any(source.absent for source in self.sources.values()):
            due = set().union(*(one.points for one in self.sources.values() if not one.absent))
            absent &= np.array([name in due and name not in retired for name in names], dtype=bool)
        np.copyto(earlier_gap, gap, where=seen)
        np.copyto(gap, missed + 1, where=seen)
        missed += absent
        others = (absent & ~moving).sum() - len(self.lost)
        alone += absent * (others <= max(2, _MANY * len(names)))
        last_time[seen], missed[seen], alone[seen] = time, 0, 0
        if self.lost:
            back = {names[row] for row in np.flatnonzero(seen).tolist()}
            self.lost = {name: lost for name, lost in self.lost.items() if name not in back}
        rounds, in_fog = _LOST, min(max(_LOST, round(DAY / cadence)), _LONGEST_FOG)
        if settings.alarms.lost_after:
            rounds = in_fog = math.ceil(settings.alarms.lost_after / cadence)
        gone = (alone >= rounds) | (missed >= in_fog)
        gone |= moving & ((alone >= _LOST_WHILE_MOVING) | (missed >= rounds))
        if (gone := gone & absent).any():
            usual = np.nan_to_num(np.fmin(gap, earlier_gap)) - 1
            for row in np.flatnonzero(gone & (missed > SILENT_EPOCHS * usual)).tolist():
                self.lost.setdefault(names[row], (float(last_time[row]), bool(moving[row])))

    def count_test(self, time: float, tested: bool) -> None:
        self.untested_since = self.untested_since if self.untested else time
        self.untested = 0 if tested else self.untested + 1

    def excuse(self, points: Sequence[str], rows: Mask) -> None:
        """These are retired, or were put back: their absence so far does not count."""
        self.lost = {name: lost for name, lost in self.lost.items() if name not in points}
        self.sightings[1:3, rows[: self.sightings.shape[1]]] = 0

    def dismiss(self, source: str) -> None:
        """A silent source is not expected until it reports again."""
        if source in self.sources and self.sources[source].silent:
            del self.sources[source]
            self.dismissed.add(source)

    def conditions(self, site: str, retired: Set[str]) -> list[Condition]:
        conditions = [
            _silent(site, name, source, retired)
            for name, source in self.sources.items()
            if source.silent and not (source.points and source.points <= retired)
        ]
        if self.lost:
            conditions.append(_lost(site, self.lost))
        if self.untested >= SILENT_EPOCHS:
            text = (
                f"Since {readable_time(self.untested_since)}, too few points of {site} are "
                f"measured for any test. {_UNNOTICED}: check the sights and the instruments."
            )
            headline = "too few points to test"
            conditions.append(
                Condition(
                    key="too few", kind="no-data", level="warning", headline=headline, text=text
                )
            )
        return conditions


def _silent(site: str, name: str, source: Source, retired: Set[str]) -> Condition:
    points = tuple(sorted(source.points - retired))
    fact = "is configured but has sent nothing"
    if source.last_time is not None:
        fact = f"has sent nothing since {readable_time(source.last_time)}, for {listed(points)}"
    return Condition(
        key=f"silent {name}",
        kind="no-data",
        level="warning",
        points=points,
        source=name,
        headline=f"source {name} is silent",
        text=f"At {site}, source {name} {fact}. {_UNNOTICED}: check the instrument and its link.",
    )


def _lost(site: str, lost: Mapping[str, tuple[float, bool]]) -> Condition:
    points = tuple(sorted(lost))
    moving = [name for name in points if lost[name][1]]
    since = readable_time(max(time for time, _ in lost.values())) + " or earlier" * (len(lost) > 1)
    text = (
        f"At {site}, not seen since {since}: {listed(points)}. {_UNNOTICED}: restore the sight, "
        "or use `deformon retire-point`."
    )
    if moving:
        text = (
            f"Lost while moving at {site}: {listed(moving)}. The ground may have failed. "
            f"Not seen since {since}" + (f": {listed(points)}." if len(moving) < len(lost) else ".")
        )
    return Condition(
        key="lost",
        kind="no-data",
        level="critical" if moving else "warning",
        points=points,
        headline=f"{counted(moving)} lost while moving" if moving else f"{counted(points)} lost",
        text=text,
        rank=int(bool(moving)),
        urgent=bool(moving),
    )
