"""Where an instrument stands in each round, and how its circle is oriented."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.polar import GON
from monitor.geodesy.resection import Control, Pose, resect_robustly
from monitor.values.measurements import Setup

_SET_UP_ANEW = 0.1
"""A reference point that seems so many metres from its place shows another setup, not a drift."""


class Stationing:
    def __init__(self, settings: SiteSettings, source: str, stored: dict[str, Any]) -> None:
        self._source = settings.source(source)
        self._references = settings.reference_points
        self._given = self._source.known_points
        self._learnt: dict[str, list[float]] = dict(stored.get("reference_points", {}))
        """Reference points with no given position keep the one in which they were first seen."""
        pose = stored.get("pose")
        self._last = Pose(np.array(pose[:3]), pose[3]) if pose else None
        self._last_name: str = stored.get("station_name", "")
        self._last_count: int = stored.get("points_resected", 0)

    def stored(self) -> dict[str, Any]:
        return {
            "reference_points": self._learnt,
            "pose": self._last and [*self._last.position.tolist(), self._last.orientation],
            "station_name": self._last_name,
            "points_resected": self._last_count,
        }

    def forget(self, points: Iterable[str]) -> None:
        for point in points:
            self._learnt.pop(point, None)

    def pose(
        self,
        setup: Setup,
        points: Sequence[str],
        sights: Floats,
        covariances: Floats,
        warnings: list[str],
    ) -> Pose | None:
        """The pose in one round. None if the round cannot be placed."""
        stated = self._stated(setup)
        if self._source.setup == "known":
            return stated
        last = self._last if setup.name == self._last_name else None
        position = None if self._source.setup == "free" else stated.position
        known = {**self._learnt, **self._given}
        if len(known) < (2 if position is None else 1):
            self._learnt = {}
            return self._adopt(last or stated, setup, points, sights)

        rows = [row for row, point in enumerate(points) if point in known]
        places = np.array([known[points[row]] for row in rows]).reshape(-1, 3)
        control = Control(sights[rows], covariances[rows], places)
        count = len({points[row] for row in rows})
        # A part of a round would place the instrument worse than the last whole one did.
        if last and 0 < count < self._last_count and control.agrees_with(last):
            return last
        pose, left_out = resect_robustly(control, position)
        if pose is None:
            if last and (np.abs(control.residuals(last)) < _SET_UP_ANEW).all():
                warnings.append("a round has too few reference points, so the last station holds")
                return last
            warnings.append("a round has too few reference points to place it, and was set aside")
            return None
        warnings += [
            f"reference point {points[rows[row]]} disagrees with the others, and was left out of "
            "the station's adjustment"
            for row in left_out
        ]
        if not control.rows([r for r in range(len(rows)) if r not in left_out]).agrees_with(pose):
            warnings.append("the reference points do not fit their coordinates")
        self._last_count = count
        return self._adopt(pose, setup, points, sights)

    def _stated(self, setup: Setup) -> Pose:
        """A configured station is the instrument's centre, unless the data give a height alone."""
        source = self._source
        height = 0.0 if source.station and setup.position else setup.height
        mark = np.array(source.station or setup.position or (0.0, 0.0, 0.0))
        gon = setup.orientation if source.orientation_gon is None else source.orientation_gon
        return Pose(mark + np.array([0, 0, height]), gon * GON)

    def _adopt(self, pose: Pose, setup: Setup, points: Sequence[str], sights: Floats) -> Pose:
        self._last, self._last_name = pose, setup.name
        for point, place in zip(points, pose.place(sights).tolist(), strict=True):
            if point in self._references and point not in self._given:
                self._learnt.setdefault(point, place)
        return pose
