"""Small simulated sites, run through the same replay that users have."""

from dataclasses import dataclass

import numpy as np

from monitor.config.site import SiteSettings
from monitor.simulation.pit import START
from monitor.values.actions import Action
from monitor.values.alerts import AlertEvent
from monitor.values.measurements import Record
from monitor.values.results import EpochResult
from monitor.watch.site import replay

HOUR = 3600.0
BASELINE = 60


def at(index):
    return START + index * HOUR


def pit_settings(pit, **changes):
    sources = {pit.source: {"kind": "total-station", "station": pit.station}}
    return site(**{"sources": sources, "reference_points": pit.reference_points, **changes})


def site(**changes):
    return SiteSettings(**{"name": "pit", "epoch": "1h", "baseline": BASELINE, **changes})


def rounds(pit, count):
    return [record for index in range(count) for record in pit.records(index)]


def action(kind, index, **details):
    return Action(kind=kind, time=at(index), effective=at(index), who="operator", **details)


def records_of(index, names, coordinates, source="rts1", **fields):
    axes = {1: "z", 2: "xy", 3: "xyz"}[coordinates.shape[1]]
    return [
        Record(at(index), name, source, **dict(zip(axes, row, strict=True)), **fields)
        for name, row in zip(names, coordinates.tolist(), strict=True)
    ]


def turn_about_vertical(angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


@dataclass
class Run:
    epochs: list[EpochResult]
    alerts: list[AlertEvent]

    def of(self, kind, state="raised"):
        return [alert for alert in self.alerts if (alert.kind, alert.state) == (kind, state)]

    def named(self, kind="deformation"):
        """The points that the alerts of this kind name in the end."""
        latest = {alert.id: alert for alert in self.alerts if alert.kind == kind}
        return {p for alert in latest.values() if alert.state != "cleared" for p in alert.points}

    def displacement(self, names, last=10):
        """The mean over these points and the last epochs."""
        tables = [epoch.table for epoch in self.epochs[-last:]]
        rows = [table.displacement[table.names.index(n)] for table in tables for n in names]
        return np.nanmedian(rows, axis=0) if len(names) == 1 else np.nanmean(rows, axis=0)


def run(settings, measurements, *actions):
    def order(item):
        return (item.effective, 0) if isinstance(item, Action) else (item.time, 1)

    events = list(replay(settings, sorted([*measurements, *actions], key=order)))
    return Run(
        [event for event in events if isinstance(event, EpochResult)],
        [event for event in events if isinstance(event, AlertEvent)],
    )
