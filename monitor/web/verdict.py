"""What a site's banner says. A site is clear only while it is watched and its data are fresh."""

from dataclasses import dataclass
from typing import Literal

from monitor.config.site import SiteSettings
from monitor.figures import words
from monitor.figures.ratios import cadence
from monitor.figures.scene import Block, Scene
from monitor.store import epochs, series
from monitor.store.database import Connection
from monitor.values.alerts import BLINDNESS, MOVEMENT, OpenAlert, Reanalysis, SiteStatus
from monitor.values.times import MINUTE, readable_duration
from monitor.values.words import count
from monitor.web.backend import Backend

State = Literal["moving", "blind", "waiting", "baseline", "clear"]
_STATES: tuple[State, ...] = ("moving", "blind", "waiting", "baseline", "clear")
"""The gravest first."""

_UNNOTICED = "Movement could go unnoticed"
_EPOCHS_FOR_CADENCE = 20
_MOST_LINES = 3


@dataclass(frozen=True)
class Verdict:
    settings: SiteSettings
    status: SiteStatus
    scene: Scene | None
    now: float
    step: float
    """Seconds from one epoch to the next."""
    doubts: list[str]
    """Why the newest results may not show the present."""

    @property
    def state(self) -> State:
        is_blind = self.doubts or self.status.blind
        return "blind" if is_blind and self.status.state != "moving" else self.status.state

    @property
    def gravity(self) -> tuple[int, bool, bool]:
        """Sorts the site that most needs a look first."""
        is_urgent = any(one.urgent for one in self.status.alerts)
        return _STATES.index(self.state), not is_urgent, not self.unanswered

    @property
    def age(self) -> str:
        """Of the newest record."""
        newest = self.status.newest_record or self.status.newest_epoch
        return "none yet" if newest is None else _ago(self.now - newest)

    @property
    def alerts(self) -> list[OpenAlert]:
        """The most pressing first."""
        return sorted(
            self.status.alerts,
            key=lambda one: (
                not one.urgent,
                bool(one.acknowledged_by),
                one.latest.kind not in MOVEMENT,
                -one.raised,
            ),
        )

    @property
    def unanswered(self) -> int:
        return sum(not one.acknowledged_by for one in self.status.alerts)

    @property
    def silenced_until(self) -> float | None:
        until = self.status.silenced_until
        return until if until and until > self.now else None

    @property
    def instruction(self) -> str:
        """What the site's plan says to do at the level that is reached, or else what reached it."""
        level = self.status.level
        own = [
            one for one in self.alerts if (one.latest.kind, one.latest.level) == ("limit", level)
        ]
        # Several limits can share a level. An alert quotes the instructions of those reached.
        orders = dict.fromkeys(
            limit.instruction
            for limit in self.settings.limits
            if limit.instruction and any(limit.instruction in one.latest.text for one in own)
        )
        reason = own[0].headline.removeprefix(f"level {level}: ") if own else ""
        return " ".join(orders) or _sentence(reason)

    @property
    def blindness(self) -> list[str]:
        told = [self._headline(one) for one in self.alerts if one.blinds]
        return _at_most(self.doubts + told) or [_UNNOTICED] * self.status.blind

    @property
    def faults(self) -> list[str]:
        """Those despite which the site is watched, such as a recipient who cannot be reached."""
        own = [one for one in self.alerts if one.latest.kind == "system" and not one.blinds]
        return _at_most([self._headline(one) for one in own])

    @property
    def lines(self) -> list[str]:
        """What is the matter, and where. The first line is the one to read."""
        if self.state == "moving":
            return self._movements()
        if self.state == "blind":
            is_partly = self.scene and self.scene.current and "lost" in self.scene.states
            return self.blindness + ([_coverage(self.scene)] if self.scene and is_partly else [])
        if self.state == "waiting" or self.scene is None:
            return ["No epoch has been analysed yet", "The site is not being watched."]
        if self.state == "baseline":
            done = f"{self.status.baseline_epochs:,} of {self.settings.baseline:,} epochs"
            levels = (
                "Only the trigger levels apply" if self.settings.limits else "Nothing is tested"
            )
            return [f"Forming the reference: {done}", f"{levels} until then."]
        return _all_clear(self.scene)

    def _movements(self) -> list[str]:
        """An alert of which the blocks hold half or less gets a line; an urgent one, the first."""
        blocks = self.scene.blocks if self.scene else []
        first: list[str] = []
        last: list[str] = []
        for alert in self.alerts:
            kind, points = alert.latest.kind, set(alert.latest.points)
            outside = points.difference(*(one.points for one in blocks))
            is_in_blocks = 2 * len(outside) < len(points)
            if kind not in BLINDNESS and not (kind in MOVEMENT and is_in_blocks):
                (first if alert.urgent else last).append(self._headline(alert))
        hurried = [self._outlook(one) for one in blocks if one.speeding_up]
        if len(hurried) == 1:
            hurried.append(f"Moved {blocks[0].movement}")
        steady = [f"{one.subject}: {one.movement}" for one in blocks if not one.speeding_up]
        return _at_most(hurried + first + steady + last) or ["An alert is open"]

    def _outlook(self, block: Block) -> str:
        outlook = "speeding up"
        if forecast := block.forecast:
            left, least = forecast.time - self.now, forecast.earliest - self.now
            outlook = "failure is forecast, and overdue"
            if left > 0:
                sooner = f"in {readable_duration(least)}" if least > 0 else "at any time"
                outlook = f"failure forecast in {readable_duration(left)}, possibly {sooner}"
        return f"{block.subject}: {outlook}"

    def _headline(self, alert: OpenAlert) -> str:
        event = alert.latest
        if event.kind == "system":
            return event.text.rstrip(".")
        if event.kind == "instrument":  # its headline begins with a name, which takes no capital
            return f"Instrument: {alert.headline}"
        # Lost points may be scattered, and one lost while moving is placed by its block.
        is_together = event.kind not in BLINDNESS or (
            len(event.points) == 1 and event.level != "critical"
        )
        place = self.scene.place(event.points) if self.scene and is_together else ""
        return ", ".join(filter(None, [_sentence(alert.headline), place]))


def judge(backend: Backend, db: Connection, settings: SiteSettings, now: float) -> Verdict:
    status, unwatched = backend.status(settings.name)
    epoch = epochs.latest(db, settings.name)
    step = cadence(settings, series.newest_times(db, settings.name, _EPOCHS_FOR_CADENCE))
    problems = [unwatched] if unwatched else backend.problems()
    doubts = [f"The daemon is not watching: {problem}" for problem in problems]
    if status.reanalysis:
        doubts.append(_reanalysing(status.reanalysis, settings))
    elif epoch is None:
        doubts += ["No result is stored"] if status.state == "clear" else []
    elif now > epoch.time + patience(settings, step):
        doubts.append(f"Nothing has been analysed for {readable_duration(now - epoch.time - step)}")
    elif epoch.state == "insufficient":
        doubts.append("The last epoch had too few points to test")
    alerts = [one.latest for one in status.alerts]
    retired = series.retired(db, settings.name)
    scene = Scene(settings, epoch, alerts, not doubts, retired) if epoch else None
    return Verdict(settings, status, scene, now, step, doubts)


def patience(settings: SiteSettings, step: float) -> float:
    """How long after an epoch's start the next one is overdue. Rounds keep no strict time."""
    silence = max(settings.alarms.silent_after or 0.0, step * (1 if settings.epoch else 2))
    return step + silence + settings.grace + MINUTE


def _reanalysing(progress: Reanalysis, settings: SiteSettings) -> str:
    left = progress.seconds_left
    outlook = "" if left is None else f", about {readable_duration(left)} left"
    meanwhile = "only the trigger levels apply" if settings.limits else "nothing new is tested"
    done = f"{progress.share:.0%} done{outlook}"
    return f"The history is being analysed again ({done}). Until then, {meanwhile}"


def _all_clear(scene: Scene) -> list[str]:
    epoch, seen = scene.epoch, _coverage(scene)
    if suspects := [point for one in epoch.moved for point in one.points]:
        return ["No confirmed movement", f"Being checked: {words.few(suspects)}.", seen]
    if epoch.overall and epoch.overall.rejected:
        return ["No confirmed movement", "The last epoch was noisier than usual.", seen]
    return ["No movement found", seen]


def _coverage(scene: Scene) -> str:
    measured = scene.epoch.points
    known = max(len(scene.rows.keys() - scene.retired), measured)
    return f"{measured:,} of {count(known, 'point')} measured in the last epoch."


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _at_most(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return [*lines[:_MOST_LINES], f"and {more} more"] if more > 1 else lines


def _ago(seconds: float) -> str:
    return f"{readable_duration(seconds)} old" if seconds >= 0 else "dated ahead of the clock"
