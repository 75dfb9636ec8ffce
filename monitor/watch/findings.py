"""The analysis's arrays as results and conditions that others can read."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.values.measurements import DEFAULT_SOURCE
from monitor.values.results import Movement, PointTable, RankedHypothesis, Transformation
from monitor.values.times import readable_time, rfc3339
from monitor.watch.detection import Find
from monitor.watch.hazards.conditions import Condition
from monitor.watch.instrument import Instrument
from monitor.watch.network import Network, Shifts
from monitor.watch.roster import RECEIVERS, Roster
from monitor.watch.sitting import Sitting
from monitor.watch.wording import counted, described_shift, listed

_MOST_RANKED = 3


def point_table(
    network: Network,
    displacements: Shifts | None = None,
    tests: tuple[Floats, Floats] | None = None,
) -> PointTable:
    count = len(network.names)
    displacement, sigma, velocity, velocity_sigma = np.full((4, count, 3), np.nan)
    if displacements is not None:
        shifts, covariances = displacements.each()
        measured = np.einsum("nii->ni", displacements.weights) > 0
        displacement[:, network.axes] = np.where(measured, shifts, np.nan)
        sigma[:, network.axes] = np.sqrt(
            np.where(measured, np.einsum("nii->ni", covariances), np.nan)
        )
    ratio, mdd = tests or np.full((2, count), np.nan)
    return PointTable(
        network.names, network.positions, displacement, sigma, velocity, velocity_sigma, ratio, mdd
    )


def ranked(
    network: Network,
    moved: Sequence[Movement],
    finds: Sequence[Find],
    point_ratios: Floats,
    declared: Sequence[RankedHypothesis],
) -> tuple[RankedHypothesis, ...]:
    """The declared hypotheses and the best found; on a quiet day, the points nearest rejection."""
    ratios = {one.points: one.ratio for one in moved}
    for find in finds:
        ratios.setdefault(network.named(find.block.members), find.block.ratio)
    for row in np.argsort(-point_ratios)[:_MOST_RANKED]:
        if np.isfinite(point_ratios[row]):
            ratios.setdefault((network.names[row],), float(point_ratios[row]))
    best = sorted(ratios.items(), key=lambda item: -item[1])[:_MOST_RANKED]
    found = [
        RankedHypothesis("point" if len(points) == 1 else "same-shift", points, ratio)
        for points, ratio in best
    ]
    return tuple(sorted([*found, *declared], key=lambda one: -one.ratio))


def transformations(sittings: Sequence[Sitting], network: Network) -> tuple[Transformation, ...]:
    found = []
    for sitting, placement in zip(sittings, network.placements, strict=True):
        instrument = sitting.instrument
        if sitting.fit is None or not (names := instrument.parameter_names()):
            continue
        station = (
            tuple(placement.to_site(instrument.origin).tolist()) if instrument.has_station else None
        )
        values = dict(zip(names, sitting.parameters.tolist(), strict=True))
        found.append(Transformation(instrument.name or RECEIVERS, values, station))
    return tuple(found)


def moved_instruments(settings: SiteSettings, roster: Roster, network: Network) -> list[Condition]:
    conditions = []
    for instrument, placement in zip(roster.instruments, network.placements, strict=True):
        since = instrument.parameters.since
        if since is None:
            continue
        name = {"": "the receivers", DEFAULT_SOURCE: "the instrument"}.get(instrument.name)
        name = name or instrument.name
        vouched = any(point in settings.reference_points for _, point in instrument.keys)
        change = _described_departure(instrument, placement.turn, network)
        cause = (
            "The reference points went along, so the instrument itself has moved"
            if vouched
            else "Either the instrument or the whole site has moved: no reference point can tell"
        )
        conditions.append(
            Condition(
                key=f"instrument {instrument.name} {instrument.axes} {rfc3339(since)}",
                kind="instrument",
                level="warning",
                source=instrument.keys[0][0],
                headline=f"{name} moved" if vouched else f"{name} or the whole site moved",
                text=f"At {settings.name}, all points of {name} changed together at "
                f"{readable_time(since)}: {change}. "
                f"{cause}. Check it, then record it with `deformon move-instrument`.",
            )
        )
    return conditions


def _described_departure(instrument: Instrument, turn: Floats, network: Network) -> str:
    departure, effect = instrument.parameters.departure, instrument.parameters.effect
    assert departure is not None and effect is not None
    words = f"on average by {described_shift(turn @ effect, network.axes)}"
    angles = [
        v
        for n, v in zip(instrument.parameter_names(), departure, strict=False)
        if n in ("rx", "ry", "rz")
    ]
    if turn_mgon := round(math.hypot(*angles) * 200_000 / math.pi, 1):
        words += f", with a turn of {turn_mgon} mgon"
    return words


def moving_baseline(
    settings: SiteSettings, network: Network, finds: Sequence[Find]
) -> Condition | None:
    if not finds:
        return None
    points = tuple(sorted({name for find in finds for name in network.named(find.block.members)}))
    parts = [
        f"{listed(network.named(find.block.members))} "
        f"by {described_shift(find.block.shift, network.axes)}"
        for find in finds[:_MOST_RANKED]
    ]
    return Condition(
        key="baseline",
        kind="baseline",
        level="warning",
        points=points,
        headline=f"{counted(points)} moved during the baseline",
        text=f"At {settings.name}, points moved while the reference was being formed: "
        f'{"; ".join(parts)}. If constant creep is normal here, set expect = "steady"; '
        "otherwise accept their positions once they have come to rest.",
    )
