"""The model's and the tests' arrays, as the parts of an epoch's result."""

from collections.abc import Sequence

import numpy as np

from monitor.geodesy.arrays import Floats
from monitor.geodesy.scan import Block
from monitor.values.results import Movement, PointTable, RankedHypothesis, Transformation
from monitor.watch.detection.departures import Departures
from monitor.watch.model.filter import SPEED
from monitor.watch.model.network import Network
from monitor.watch.model.roster import RECEIVERS
from monitor.watch.model.site import SiteModel

_MOST_RANKED = 3


def empty_table(network: Network) -> PointTable:
    count = len(network.names)
    vectors, numbers = np.full((4, count, 3), np.nan), np.full((2, count), np.nan)
    return PointTable(network.names, network.positions, *vectors, *numbers)


def point_table(
    model: SiteModel,
    departures: Sequence[Departures],
    shared: Sequence[Floats | None],
) -> PointTable:
    """`shared` is what all points of each instrument may have moved, on its axes."""
    vectors, variances, terms = [], [], departures[0].prediction.moment.terms
    for one, common in zip(departures, shared, strict=True):
        points, moment = one.instrument.points, one.prediction.moment
        shift = 0.0 if common is None else points.basis @ common
        expected = one.expected - points.zero + shift
        own = [one.displacements() + shift, expected, points.filter.mean[SPEED]]
        vectors.append(np.concatenate([own, points.explained(moment)]))
        vectors[-1][:, ~points.established] = np.nan  # nothing is known until the first shots agree
        # The datum and the daily cycle are unsure at first, which no single filter knows.
        young = 2 * one.noise / (moment.day - points.first_day + moment.spacing) ** 2
        spread = [one.noise, one.variance, np.maximum(points.filter.variances[SPEED], 0) + young]
        variances.append(np.array(spread + [one.noise] * len(terms.causes)))
    (displacement, expected, speed, *explained), variance = model.on_site_axes(vectors, variances)
    sigma, expected_sigma, speed_sigma = np.sqrt(variance[:3])
    ratio, mdd = np.full((2, len(displacement)), np.nan)
    return PointTable(
        names=model.network.names,
        position=model.network.positions,
        displacement=displacement,
        sigma=sigma,
        velocity=speed,
        velocity_sigma=speed_sigma,
        ratio=ratio,
        mdd=mdd,
        expected=expected,
        expected_sigma=expected_sigma,
        explained=dict(zip(terms.causes, explained, strict=True)),
    )


def movement(block: Block, network: Network, *, confirmed: bool) -> Movement:
    return Movement(
        points=network.named(block.members),
        shift=tuple(block.shift.tolist()),
        sigma=tuple(np.sqrt(block.covariance.diagonal()).tolist()),
        ratio=block.ratio,
        confirmed=confirmed,
        doubtful=network.named(block.doubtful),
    )


def ranked(
    network: Network,
    moved: Sequence[Movement],
    point_ratios: Floats,
    declared: Sequence[RankedHypothesis],
) -> tuple[RankedHypothesis, ...]:
    """The declared hypotheses and the best found; on a quiet day, the points nearest rejection."""
    ratios = {one.points: one.ratio for one in moved}
    for row in (-point_ratios).argsort()[:_MOST_RANKED].tolist():
        if (ratio := float(point_ratios[row])) >= 0:
            ratios.setdefault((network.names[row],), ratio)
    best = sorted(ratios.items(), key=lambda item: -item[1])[:_MOST_RANKED]
    found = [
        RankedHypothesis("point" if len(points) == 1 else "same-shift", points, ratio)
        for points, ratio in best
    ]
    return tuple(sorted([*found, *declared], key=lambda one: -one.ratio))


def transformations(
    departures: Sequence[Departures], network: Network
) -> tuple[Transformation, ...]:
    found = []
    for one, placement in zip(departures, network.placements, strict=True):
        instrument = one.instrument
        if one.fit is not None and (names := instrument.parameter_names()):
            origin = instrument.origin
            station = tuple(placement.to_site(origin).tolist()) if instrument.has_station else None
            values = dict(zip(names, instrument.parameters.tolist(), strict=True))
            found.append(Transformation(instrument.name or RECEIVERS, values, station))
    return tuple(found)
