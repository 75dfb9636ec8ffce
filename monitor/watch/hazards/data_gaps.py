"""Points that are no longer seen, or too few for a test. Snow or fog is one alert and one end."""

import math
from collections.abc import Callable, Sequence, Set

import numpy as np
from msgspec import Struct, field

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.times import DAY, readable_time
from monitor.watch.conditions import Condition
from monitor.watch.hazards import tuning
from monitor.watch.hazards.sources import Sources
from monitor.watch.wording import counted, listed


class DataGaps(Struct):
    rounds: Floats = field(default_factory=lambda: np.zeros((7, 0)))
    """For each point, since it was last seen: the epochs, the rounds of its sources, and those in
    which few others were missed. Then the rounds missed before each of its last two sightings,
    and the most of the second and third kind that it has lately come back from."""
    lost: dict[str, tuple[float, bool]] = {}
    """When each was last seen, and whether it was moving."""
    untested: int = 0
    clear_rounds: int = tuning.LOST
    """Since many points were last lost together."""
    unchanged_rounds: int = 0
    """Since a point was last lost or found."""
    pressing: bool = False
    """A further point has just been lost, with no weather to explain it."""
    named: set[str] = set()
    """All that the open alert has named. Losing one of them again can wait."""
    condition: Condition | None = None

    @property
    def unseen(self) -> Floats:
        return np.asarray(self.rounds[0])

    @property
    def _is_clear(self) -> bool:
        return self.clear_rounds >= tuning.LOST

    def count(self, names: Sequence[str], seen: Mask, sources: Sources, retired: Set[str]) -> None:
        """A point whose source sent nothing is not missed: the source is."""
        if more := len(names) - self.rounds.shape[1]:
            self.rounds = np.pad(self.rounds, ((0, 0), (0, more)))
        absent = ~seen
        if retired or any(one.absent for one in sources.known.values()):
            for row in absent.nonzero()[0].tolist():
                absent[row] = names[row] not in retired and sources.is_due(names[row])
        unseen, missed, alone, gap, earlier_gap = self.rounds[:5]
        usual = self.rounds[5:]
        np.maximum(usual * tuning.GAPS_FADE, self.rounds[1:3] * seen, out=usual)
        np.copyto(earlier_gap, gap, where=seen)
        np.copyto(gap, missed, where=seen)
        unseen += 1
        missed += absent
        if np.count_nonzero(absent) - len(self.lost) <= _few(len(names)):
            alone += absent
        self.rounds[:3] *= ~seen
        self.unchanged_rounds += 1
        if self.lost:
            still = {names[row] for row in missed.nonzero()[0].tolist()}
            self.unchanged_rounds *= still.issuperset(self.lost)
            self.lost = {name: lost for name, lost in self.lost.items() if name in still}

    def find_lost(
        self,
        names: Sequence[str],
        moving: Callable[[], Mask],
        sources: Sources,
        patience: float | None,
        cadence: float,
    ) -> None:
        """Fog hides many points for hours, so it takes longer until those count as lost."""
        _, missed, alone, gap, earlier_gap = self.rounds[:5]
        rounds, in_fog = tuning.LOST, min(max(tuning.LOST, DAY / cadence), tuning.LONGEST_FOG)
        if patience:
            rounds = in_fog = math.ceil(patience / cadence)
        if missed.max(initial=0) < min(rounds, tuning.LOST_WHILE_MOVING):
            return
        going = moving()
        # A prism that is often hidden, and comes back, gets longer. The user's own wait stands.
        usual = np.minimum(tuning.BEYOND_USUAL_GAP * self.rounds[5:], 2 * in_fog) * (not patience)
        obstructed = alone >= np.where(going, tuning.LOST_WHILE_MOVING, rounds).clip(usual[1])
        gone = obstructed | (missed >= np.where(going, rounds, in_fog).clip(usual[0]))
        if not self.lost and (gone & (missed >= in_fog)).any():  # one alert has all that fog hides
            gone |= missed >= min(rounds, tuning.SILENT_EPOCHS)
        gone &= missed > tuning.SILENT_EPOCHS * np.minimum(gap, earlier_gap)
        for row in gone.nonzero()[0].tolist():
            if names[row] not in self.lost and sources.is_due(names[row]):
                self.lost[names[row]] = sources.last_seen(names[row]), bool(going[row])
                self.unchanged_rounds = 0
                if obstructed[row] and names[row] not in self.named:
                    self.pressing |= bool(going[row]) or self._is_clear

    def excuse(self, points: Sequence[str], rows: Mask, settings: SiteSettings) -> None:
        """These are retired, or were put back: their absence so far does not count."""
        self.lost = {name: lost for name, lost in self.lost.items() if name not in points}
        self.rounds[:3, rows[: self.rounds.shape[1]]] = 0
        self.condition = self._described(settings)

    def tell(self, tested: bool, settings: SiteSettings) -> None:
        """While points come and go, which ones is no news until twice as many are gone."""
        self.untested = 0 if tested else self.untested + 1
        many = len(self.lost) > _few(self.rounds.shape[1]) or self.untested >= tuning.SILENT_EPOCHS
        told, now = self.condition, self._described(settings)
        self.clear_rounds = 0 if many else self.clear_rounds + 1
        settled = self.unchanged_rounds >= tuning.LOST and self._is_clear
        if not (told and now) or self.pressing or settled or _has_doubled(told, now):
            self.condition, self.pressing = now, False
            self.named = self.named.union(now.points) if now else set()

    def _described(self, settings: SiteSettings) -> Condition | None:
        too_few = self.untested >= tuning.SILENT_EPOCHS
        if not (self.lost or too_few):
            return None
        points, site = tuple(sorted(self.lost)), settings.name
        moving = tuple(name for name in points if self.lost[name][1])
        headline, facts = "too few points to test", []
        if moving:
            facts += [f"Lost while moving at {site}: {listed(moving)}. The ground may have failed."]
        if points:
            headline = f"{counted(moving or points)} lost" + " while moving" * bool(moving)
            since = readable_time(max(self.lost.values())[0] // 1, settings.timezone)
            earlier = " or earlier" * (len(points) > 1)
            facts += [f"At {site}, not seen since {since}{earlier}: {listed(points)}."]
        if too_few:
            facts += [f"At {site}, too few points are measured for any test."]
        return Condition(
            key="lost",
            kind="no-data",
            level="critical" if moving else "warning",
            points=points,
            headline=headline,
            text=" ".join(facts) + " Movement there would go unnoticed: restore the sights, or use "
            "`deformon retire-point`.",
            gravest=moving,
            rank=int(bool(moving)),
            urgent=bool(moving),
        )


def _has_doubled(told: Condition, now: Condition) -> bool:
    return len(now.points) > 2 * len(told.points) or len(now.gravest) > 2 * len(told.gravest)


def _few(points: int) -> float:
    return max(2, tuning.MANY * points)
