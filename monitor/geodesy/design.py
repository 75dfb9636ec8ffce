"""What a planned network can detect, before anything is measured (Velsink 2015, §4.3)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.arrays import Floats
from monitor.geodesy.connection import Connection, connect
from monitor.geodesy.declared import HypothesisTest, evaluate
from monitor.geodesy.extension import Extensions
from monitor.geodesy.field import PointField
from monitor.geodesy.hypotheses import Hypothesis, check_declared
from monitor.geodesy.names import listed, matching
from monitor.geodesy.pairing import pair_up
from monitor.geodesy.plain import Summary, plain
from monitor.geodesy.summary import frame_summary, levels_summary, limits_summary
from monitor.geodesy.testing import PointTests, choose_levels
from monitor.geodesy.total_station import sight_covariances
from monitor.geodesy.transformation import Model, check_model

_WEAKEST = 5


@dataclass(frozen=True)
class Station:
    """A total station, with its data sheet's standard deviations in metres and radians."""

    position: tuple[float, ...]
    angle: float
    distance: float = 0.001
    distance_ppm: float = 0.0
    reach: float = np.inf
    """It measures the points within this many metres."""


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The result of `design`."""

    connection: Connection
    point_tests: PointTests
    declared: Sequence[HypothesisTest]

    @property
    def weakest(self) -> list[str]:
        """All points, starting with the one that can move furthest unseen."""
        order = np.argsort(-self.point_tests.mdd[:, 0], kind="stable")
        return [self.connection.pair.names[row] for row in order]

    def to_dict(self) -> Summary:
        """What `deformon design --json` prints."""
        pair, tests, levels = self.connection.pair, self.point_tests, self.point_tests.levels
        columns = zip(pair.names, plain(tests.mdd), plain(tests.mdd_axes), strict=True)
        return {
            "model": self.connection.model,
            "dimension": pair.dimension,
            "points": len(pair.names),
            "redundancy": self.connection.evidence.redundancy,
            "lambda0": levels.lambda0,
            "levels": levels_summary(levels, pair.dimension),
            "frame": frame_summary(pair.horizon),
            "weakest": self.weakest[:_WEAKEST],
            "point_tests": {name: {"mdd": mdd, "mdd_axes": axes} for name, mdd, axes in columns},
            "declared": [limits_summary(test, levels) for test in self.declared],
            "warnings": self.connection.warnings,
        }


def design(
    planned: PointField,
    *,
    stations: Sequence[Station] = (),
    target: float = 0.0005,
    model: Model = "congruence",
    alpha0: float | None = None,
    alpha_overall: float | None = None,
    power: float = 0.8,
    exclude: Iterable[str] | None = None,
    sigma: float | None = None,
    hypotheses: Iterable[Hypothesis] = (),
) -> Plan:
    """The minimal detectable deformations between two epochs of equal precision.

    That precision comes from `stations` and `target`, which is how well a prism stands for its
    point; or else from the field itself; or else from `sigma`.
    """
    check_model(model)
    excluded = matching(exclude, planned.names, "--exclude")
    if stations:
        planned = replace(planned, covariance=_from_stations(planned, stations, target, excluded))
        if sigma is not None:
            raise InputError("--station and --sigma each give the precision: leave one of them out")
    elif planned.covariance is None and sigma is None:
        raise InputError(
            "the planned points state no precision: give --station with the instrument's data "
            "sheet, or --sigma in metres, or standard deviations in the file"
        )
    pair = pair_up(planned, planned, model, exclude=excluded, sigma=sigma)
    connection = connect(pair, model, Extensions())
    evidence = connection.evidence
    levels = choose_levels(alpha0, alpha_overall, power, evidence.redundancy)
    declared = check_declared(hypotheses, planned.names)
    tests = evaluate(declared, evidence, pair.names, pair.reference.positions)
    return Plan(connection, PointTests(evidence, levels), tests)


def _from_stations(
    planned: PointField, stations: Sequence[Station], target: float, excluded: Sequence[str]
) -> Floats:
    """Each point as the weighted mean of the stations that reach it."""
    coordinates = np.asarray(planned.coordinates, dtype=float).reshape(len(planned.names), -1)
    count, dimension = coordinates.shape
    if dimension == 1 or planned.frame:
        raise InputError("a station needs planned points in a grid, with x and y: or use --sigma")
    weights = np.zeros((count, dimension, dimension))
    for station in stations:
        needed, optional = (station.angle, station.distance), (station.distance_ppm, target)
        is_finite = np.isfinite([*needed, *optional]).all()
        if not (is_finite and min(needed) > 0 and min(optional) >= 0 and station.reach > 0):
            raise InputError("a station's standard deviations and its reach must be above zero")
        if len(station.position) != dimension or not np.isfinite(station.position).all():
            raise InputError(f"a station needs {dimension} coordinates, as the planned points have")
        sights = np.zeros((count, 3))
        sights[:, :dimension] = coordinates - station.position
        lengths = np.linalg.norm(sights, axis=1)
        seen = (lengths > 0.01) & (lengths <= station.reach)
        # A micrometre keeps the block of a sight to the zenith regular.
        blocks = sight_covariances(
            sights[seen], station.distance, station.distance_ppm, station.angle, 1e-6
        )
        weights[seen] += np.linalg.inv(blocks[:, :dimension, :dimension])
    unseen = ~weights.any(axis=(1, 2))
    names = [planned.names[row] for row in np.flatnonzero(unseen)]
    if names := [name for name in names if name not in excluded]:
        raise InputError(
            f"no station measures {listed(names)}, being out of reach or at the instrument: add "
            "a station, or leave them out with --exclude"
        )
    weights[unseen] = np.eye(dimension)
    covariances: Floats = np.linalg.inv(weights) + target**2 * np.eye(dimension)
    return covariances
