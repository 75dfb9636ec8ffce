"""The stage that turns an epoch with raw shots into one with records.

Each shot's distance is corrected, its two faces become one pointing, and each round of pointings
is placed from its station. Like the analysis, it depends on the epochs and the actions alone.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import replace

from monitor.config.site import SiteSettings
from monitor.config.source import DataSheet
from monitor.geodesy.arrays import Floats
from monitor.geodesy.polar import sight_vectors
from monitor.geodesy.total_station import sight_covariances
from monitor.values.actions import Action
from monitor.values.measurements import DEFAULT_SOURCE, Measurement, Record, Setup, Shot
from monitor.watch import state
from monitor.watch.conditions import Condition
from monitor.watch.epochs.buffer import ROUND_PAUSE, Epoch
from monitor.watch.epochs.shots.distances import Weather, corrected
from monitor.watch.epochs.shots.drift import Drift
from monitor.watch.epochs.shots.faces import Faces
from monitor.watch.epochs.shots.pairing import Pointing, pair_faces, rounds, time_of
from monitor.watch.epochs.shots.stationing import Stationing

USUAL_DATA_SHEET = DataSheet(distance_mm=1.0, distance_ppm=1.0, angle_mgon=0.3)

_UNSTATED = Setup()
_IDENTITY = attrgetter("setup", "point", "time", "face")


class Reduction:
    def __init__(self, settings: SiteSettings, stored: bytes | None = None) -> None:
        self._settings = settings
        sources = state.read(stored, "reduction", 1)["sources"] if stored else {}
        with_sensors = [name for name, source in settings.sources.items() if source.air.sensors]
        self._instruments = {
            name: _Instrument(settings, name, sources.get(name, {}))
            for name in sorted({*sources, *with_sensors})
        }

    def dump(self) -> bytes:
        sources = {name: one.stored() for name, one in sorted(self._instruments.items())}
        return state.write("reduction", 1, sources=sources)

    def step(self, epoch: Epoch) -> tuple[Epoch, tuple[str, ...]]:
        """The epoch with records in place of its shots, and what was set aside or in doubt."""
        for instrument in self._instruments.values():
            instrument.weather.advance(epoch.readings)
        if not _has_shots(epoch):
            return epoch, ()
        shots: dict[str, list[Shot]] = {}
        measurements: list[Measurement] = []
        for one in epoch.measurements:
            if isinstance(one, Shot):
                shots.setdefault(one.source, []).append(one)
            else:
                measurements.append(one)
        warnings: list[str] = []
        for name in sorted(shots):
            if name not in self._instruments:
                self._instruments[name] = _Instrument(self._settings, name, {})
            own: list[str] = []
            measurements += self._instruments[name].reduce(shots[name], epoch.time, own)
            subject = "Total station" if name == DEFAULT_SOURCE else f"Total station {name}"
            warnings += [f"{subject}: {text}." for text in dict.fromkeys(own)]
        return dataclasses.replace(epoch, measurements=measurements), tuple(warnings)

    def preview(self, part: Epoch) -> Epoch:
        """The records that an epoch, or a part of one, would give. Changes nothing."""
        return Reduction(self._settings, self.dump()).step(part)[0] if _has_shots(part) else part

    def conditions(self) -> list[Condition]:
        instruments = sorted(self._instruments.items())
        return [condition for _, one in instruments for condition in one.drift.conditions()]

    def apply(self, action: Action) -> None:
        for name, instrument in self._instruments.items():
            if action.kind in ("accept", "replace", "retire"):
                instrument.stationing.forget(action.points)
            checked = action.kind == "move-instrument" or action.alert_kind == "instrument"
            if action.kind == "new-reference" or (checked and action.source == name):
                instrument.faces.forget_errors()
                instrument.drift = Drift(self._settings, name, {})


def _has_shots(epoch: Epoch) -> bool:
    return Shot in map(type, epoch.measurements)


class _Instrument:
    def __init__(self, settings: SiteSettings, name: str, stored: dict[str, Any]) -> None:
        self._name, self._source = name, settings.source(name)
        self._sheet = self._source.precision or USUAL_DATA_SHEET
        self.weather = Weather(self._source.air, stored.get("weather", {}))
        self.faces = Faces(self._sheet, stored.get("faces", {}))
        self.drift = Drift(settings, name, stored.get("drift", {}))
        self.stationing = Stationing(settings, name, stored.get("stationing", {}))
        # Shots and setups have the layout of the journal, which every release reads.
        self._setup = state.restore(stored.get("setup", {}), Setup)
        self._waiting = state.restore(stored.get("lone_shots", []), list[Shot])
        self._last_time: float = stored.get("last_time", -math.inf)

    def stored(self) -> dict[str, Any]:
        return {
            "weather": self.weather.last(),
            "faces": self.faces.stored(),
            "drift": self.drift.stored(),
            "stationing": self.stationing.stored(),
            "setup": self._setup,
            "lone_shots": self._waiting,
            "last_time": self._last_time,
        }

    def reduce(self, arrived: list[Shot], start: float, warnings: list[str]) -> list[Record]:
        placed = self._with_setups(sorted(arrived, key=attrgetter("time")), warnings)
        distinct = dict.fromkeys(placed)
        current = {_IDENTITY(shot): shot for shot in distinct}.values()
        if len(current) < len(distinct):
            warnings.append("of several shots with one point, face and time, the last one counts")
        shots = [corrected(shot, self._source, self.weather, warnings) for shot in current]
        if not shots:
            return []
        goes_on = shots[0].time - self._last_time < ROUND_PAUSE
        pointings, self._waiting = pair_faces(shots, self._waiting if goes_on else [])
        self._last_time = shots[-1].time
        self.faces.look_ahead(pointings)
        records = [r for own in rounds(pointings) for r in self._round(own, start, warnings)]
        if any(len(one) == 2 for one in pointings) and (errors := self.faces.errors()):
            self.drift.follow(start, *errors)
        return records

    def _with_setups(self, shots: list[Shot], warnings: list[str]) -> Iterator[Shot]:
        """A shot that states no setup was taken from the last one that was stated."""
        for shot in shots:
            if shot.setup not in (None, _UNSTATED):
                self._setup = shot.setup
                yield shot
            elif self._setup != _UNSTATED or shot.setup or self._source.station:
                yield replace(shot, setup=self._setup)
            else:
                warnings.append("shots that came before any line of their station were set aside")

    def _round(self, pointings: list[Pointing], start: float, warnings: list[str]) -> list[Record]:
        polar, sound = self.faces.combine(pointings, warnings)
        pointings = list(compress(pointings, sound))
        if not pointings:
            return []
        sights = sight_vectors(polar[sound], self._source.refraction)
        covariances = self._covariances(sights, pointings)
        sights[:, 2] -= [one[0].target_height for one in pointings]
        setup, points = pointings[0][0].setup or _UNSTATED, [one[0].point for one in pointings]
        pose = self.stationing.pose(setup, points, sights, covariances, warnings)
        if pose is None:
            return []
        places = pose.place(sights).round(6).tolist()
        precisions = self._precisions(pose.rotation @ covariances @ pose.rotation.T)
        return [
            Record(max(start, round(time_of(one), 3)), one[0].point, self._name, *place, *precision)
            for one, place, precision in zip(pointings, places, precisions, strict=True)
        ]

    def _covariances(self, sights: Floats, pointings: Sequence[Pointing]) -> Floats:
        """A data sheet's angle is that of two faces."""
        sheet = self._sheet
        distance, target = sheet.distance_mm / 1000, max(sheet.target_mm / 1000, 1e-5)
        two_faces, one_face = (
            sight_covariances(sights, distance, sheet.distance_ppm, angle, target)
            for angle in (sheet.angle_radians, sheet.angle_radians * math.sqrt(2))
        )
        paired = np.array([len(one) == 2 for one in pointings])
        return np.where(paired[:, None, None], two_faces, one_face)

    def _precisions(self, covariances: Floats) -> list[list[Any]]:
        """The fields `sx` to `cyz`, or none of them where the source has a `sigma` instead."""
        if self._source.sigma and not self._source.precision:
            return [[] for _ in covariances]
        sigmas = np.sqrt(np.einsum("nii->ni", covariances)).round(9)
        rows: list[list[Any]] = np.hstack(
            [sigmas, covariances[:, (0, 0, 1), (1, 2, 2)].round(14) + 0.0]
        ).tolist()
        return rows
