"""A replay in plain words: the verdict first, and then the tables."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from monitor.cli.common import table
from monitor.config.site import SiteSettings
from monitor.values.alerts import MOVEMENT, POSSIBLE_MOVEMENT, AlertEvent
from monitor.values.results import EpochResult
from monitor.values.times import readable_time
from monitor.values.words import count
from monitor.watch.wording import listed

_POINTS_SHOWN = 15


class _Peaks:
    """Each point's largest median of three shots in a row, which one bad shot cannot set."""

    def __init__(self) -> None:
        self.names: tuple[str, ...] = ()
        self.largest = np.zeros((0, 5))
        """For each point: the length, the time, and the shift east, north and up."""
        self._recent = np.zeros((0, 3, 5))

    def add(self, epoch: EpochResult) -> None:
        self.names, shifts = epoch.table.names, epoch.table.displacement
        if more := len(self.names) - len(self.largest):
            self.largest = np.pad(self.largest, ((0, more), (0, 0)))
            self._recent = np.pad(self._recent, ((0, more), (0, 0), (0, 0)))
        lengths = np.sqrt(np.fmax(shifts**2, 0.0).sum(axis=1))
        shots = np.column_stack([lengths, np.full(len(lengths), epoch.time), shifts])
        seen = epoch.table.seen
        self._recent[seen, :2], self._recent[seen, 2] = self._recent[seen, 1:], shots[seen]
        middle = self._recent[np.arange(len(shots)), self._recent[..., 0].argsort()[:, 1]]
        np.copyto(self.largest, middle, where=middle[:, :1] > self.largest[:, :1])


class Summary:
    def __init__(self, site: SiteSettings) -> None:
        self._site = site
        self._states: Counter[str] = Counter()
        self._rejected = 0
        self._period = math.inf, -math.inf
        self._latest: EpochResult | None = None
        self._alerts: dict[str, list[AlertEvent]] = {}
        self._peaks = _Peaks()
        self._warnings: dict[str, None] = {}

    @property
    def epochs(self) -> int:
        return self._states.total()

    @property
    def is_empty(self) -> bool:
        """Sensors' readings make no epoch, but can reach trigger levels."""
        return not (self.epochs or self._alerts)

    def add(self, event: EpochResult | AlertEvent) -> None:
        if isinstance(event, AlertEvent):
            self._alerts.setdefault(event.id, []).append(event)
            return
        self._states[event.state] += 1
        self._period = min(self._period[0], event.time), event.time
        self._warnings |= dict.fromkeys(event.warnings)
        if event.state != "analysed":
            return
        self._latest = event
        self._rejected += bool(event.overall and event.overall.rejected)
        self._peaks.add(event)

    def print(self, screen: Console) -> None:
        screen.print(Text(self._verdict(), style="bold"))
        for line in (self._coverage(), *(f"Warning: {text}" for text in self._warnings)):
            screen.print(line)
        for part in (self._alert_table(), self._moved_table(), self._peak_table()):
            if part.row_count:
                screen.print()
                screen.print(part)

    def _time(self, time: float) -> str:
        return readable_time(time, self._site.timezone)

    def _verdict(self) -> str:
        site = self._site.name
        moving = [changes for changes in self._alerts.values() if changes[0].kind in MOVEMENT]
        if moving:
            points = dict.fromkeys(p for changes in moving for e in changes for p in e.points)
            still_open = sum(changes[-1].state != "cleared" for changes in moving)
            return (
                f"Site {site} moved: {count(len(moving), 'alert')}, the first at "
                f"{self._time(moving[0][0].time)}, and {still_open or 'none'} still open at the "
                f"end. Points: {listed(list(points)) or 'none singled out'}."
            )
        raised = (changes[0] for changes in self._alerts.values())
        if doubt := next((one for one in raised if one.kind in POSSIBLE_MOVEMENT), None):
            return f"Site {site} may have moved. {doubt.text}"
        if not self._latest:
            return f"Site {site} was not tested, so nothing can be said about movement: " + (
                "no epoch after the baseline had enough points."
                if self._states["insufficient"]
                else f"the baseline takes {count(self._site.baseline, 'epoch')}, and the history "
                f"has {self.epochs}. Lower `baseline`, or give more history."
            )
        verdict = f"No movement was confirmed at site {site}."
        if self._latest.moved:
            verdict += " The last epoch does show a shift, which has not lasted long enough yet."
        if self._alerts:
            verdict += f" There {'is' if len(self._alerts) == 1 else 'are'} "
            verdict += f"{count(len(self._alerts), 'other alert')}."
        return verdict

    def _coverage(self) -> str:
        if not self.epochs:
            return "The history holds readings of sensors, and no points."
        first, last = map(self._time, self._period)
        text = (
            f"{count(self.epochs, 'epoch')} from {first} to {last}: {self._states['baseline']:,} "
            f"in the baseline, {self._states['analysed']:,} tested"
        )
        if self._states["insufficient"]:
            text += f", {self._states['insufficient']:,} with too few points"
        if self._latest:
            text += f". The overall test rejected {self._rejected:,}"
            detectable = self._latest.table.mdd[np.isfinite(self._latest.table.mdd)]
            if len(detectable):
                text += (
                    f". In the last epoch, a sudden shift of {1000 * np.median(detectable):.1f} mm "
                    "of a typical point was detectable"
                )
        return f"{text}."

    def _alert_table(self) -> Table:
        alerts = table("Raised", "Cleared", "Kind", "Text", title="Alerts", text_columns=4)
        for changes in self._alerts.values():
            last = changes[-1]
            cleared = self._time(last.time) if last.state == "cleared" else "open"
            latest = next((e for e in reversed(changes) if e.state != "cleared"), last)
            texts = dict.fromkeys((changes[0].text, latest.text))
            alerts.add_row(self._time(changes[0].time), cleared, last.kind, "\nLater: ".join(texts))
        return alerts

    def _moved_table(self) -> Table:
        moved = table(
            "Points", "East", "North", "Up", "Ratio", title="What has moved by the end, in mm"
        )
        for block in self._latest.moved if self._latest else ():
            nothing = [math.nan] * (3 - len(block.shift))
            shift = [*nothing, *block.shift] if len(block.shift) == 1 else [*block.shift, *nothing]
            names = listed(block.points) + ("" if block.confirmed else " (not confirmed)")
            moved.add_row(names, *_millimetres(shift), f"{block.ratio:.1f}")
        return moved

    def _peak_table(self) -> Table:
        title = "Largest displacements, without lone bad shots, in mm"
        peaks = table("Point", "Epoch", "East", "North", "Up", title=title, text_columns=2)
        largest = sorted(zip(self._peaks.largest.tolist(), self._peaks.names, strict=True))
        for (length, time, *shift), name in reversed(largest[-_POINTS_SHOWN:]):
            if length:
                peaks.add_row(name, self._time(time), *_millimetres(shift))
        return peaks


def _millimetres(shift: Iterable[float]) -> list[str]:
    return ["" if math.isnan(metres) else f"{1000 * metres:+z.1f}" for metres in shift]
