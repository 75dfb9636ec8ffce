"""What people are told of points that moved, of an instrument that did, and of a faulty sensor."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats, Mask
from monitor.values.measurements import DEFAULT_SOURCE
from monitor.values.results import Movement
from monitor.values.times import DAY, YEAR, readable_time, rfc3339
from monitor.watch.conditions import Condition
from monitor.watch.detection.transformations import TransformationWatch
from monitor.watch.model.instrument import Instrument
from monitor.watch.model.network import Network
from monitor.watch.model.sensors import Sensor
from monitor.watch.model.site import Courses
from monitor.watch.wording import counted, described_shift, listed, millimetres

_MOST_TOLD = 6
_SLOW = 0.0003
"""A speed below this many metres a day is given by the year."""
_EITHER_SIDE = 0.15
"""A block with this share of the points may as well be the side that stands."""


class Event(Struct):
    key: str
    onset: float
    is_estimated: bool
    """The onset is, and was not seen as a jump."""
    began: float
    changed: float
    """The days on which its first and its last change were found."""
    points: list[int] = []
    followed: list[int] = []
    """Those of its points that no later event has taken over."""
    doubtful: list[int] = []
    ratio: float = 0.0
    window: int = 1
    speeding: bool = False
    """A change of speed was found, and not only steps."""
    is_relative: bool = False
    """It was seen by an instrument whose connection absorbs a shift of all points."""
    condition: Condition | None = None


def deformation(
    event: Event,
    movements: Sequence[Movement],
    now: Courses,
    seen: Mask,
    network: Network,
    settings: SiteSettings,
) -> Condition:
    points = network.named(event.points)
    spelt_out = [movements[0], *(one for one in movements[1:] if one.ratio >= 1)][:_MOST_TOLD]
    beyond = "" if settings.expect == "still" else " beyond the usual creep"
    parts = [
        f"{listed(one.points)} moved {described_shift(np.array(one.shift), network.axes)} "
        f"(test ratio {one.ratio:.1f})"
        for one in spelt_out
    ]
    told = {name for one in spelt_out for name in one.points}
    if rest := [name for name in points if name not in told]:
        parts.append(f"also {listed(rest)}")
    since = f"{'about ' * event.is_estimated}{readable_time(event.onset, settings.timezone)}"
    text = f"Movement at {settings.name}{beyond} since {since}: {'; '.join(parts)}."
    shift = np.array(movements[0].shift)
    if event.speeding:
        speed = np.linalg.norm(
            np.nan_to_num(now.speed[network.mask(movements[0].points)]).mean(axis=0)
        )
        days, period = (1, "day") if speed > _SLOW else (YEAR / DAY, "year")
        text += f" The speed is now about {millimetres(float(speed) * days)} a {period}."
    if event.is_relative:
        text += _other_reading(event, shift, seen, network, settings)
    largest = described_shift(shift, network.axes)
    return Condition(
        key=event.key,
        kind="deformation",
        level="warning",
        points=points,
        headline=f"{counted(points)} moved {'up to ' if len(movements) > 1 else ''}{largest}",
        text=text,
        size=math.hypot(*shift),
    )


def _other_reading(
    event: Event, shift: Floats, seen: Mask, network: Network, settings: SiteSettings
) -> str:
    """A block and all the other points give the same test. Only reference points take sides."""
    others = np.setdiff1d(np.flatnonzero(seen), event.points)
    references = network.mask(settings.reference_points)
    if references[others].sum() > references[event.points].sum():
        return ""
    if not len(others) or (
        len(event.points) < _EITHER_SIDE * (len(others) + len(event.points))
        and not references[event.points].sum() > 1
    ):
        return ""
    unable = "The reference points cannot" if references.any() else "No reference point can"
    return (
        f" {unable} say which side moved: it may instead be that "
        f"{listed(network.named(others))} moved {described_shift(-shift, network.axes)}."
    )


def moving_baseline(
    movements: Sequence[Movement], network: Network, settings: SiteSettings
) -> Condition:
    points = tuple(sorted({name for one in movements for name in one.points}))
    parts = [
        f"{listed(one.points)} by {described_shift(np.array(one.shift), network.axes)}"
        for one in movements[:3]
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


def moved_instrument(
    instrument: Instrument,
    watch: TransformationWatch,
    turn: Floats,
    network: Network,
    settings: SiteSettings,
) -> Condition | None:
    """`turn` takes the instrument's axes to the site's."""
    slow = watch.shifted.since if settings.expect == "still" else None
    if (since := watch.jumped.since if slow is None else slow) is None:
        return None
    name = {"": "the receivers", DEFAULT_SOURCE: "the instrument"}.get(
        instrument.name, instrument.name
    )
    if slow is None:
        columns = instrument.design().columns[:, :, : len(watch.departure)]
        shift = columns.mean(axis=0) @ watch.departure
    else:
        shift = watch.shift
    change = f"on average by {described_shift(turn @ shift, network.axes)}"
    values = zip(instrument.parameter_names(), watch.departure, strict=True)
    angle = math.hypot(*(value for key, value in values if key in ("rx", "ry", "rz")))
    if mgon := round(angle * 200_000 / math.pi, 1):
        change += f", with a turn of {mgon} mgon"
    vouched = any(point in settings.reference_points for _, point in instrument.keys)
    cause = (
        "The reference points went along, so the instrument itself has moved"
        if vouched
        else "Either the instrument or the whole site has moved: no reference point can tell"
    )
    return Condition(
        key=f"instrument {instrument.name} {instrument.axes} {rfc3339(since)}",
        kind="instrument",
        level="warning",
        source=instrument.keys[0][0],
        headline=f"{name} moved" if vouched else f"{name} or the whole site moved",
        text=f"At {settings.name}, all points of {name} changed together at "
        f"{readable_time(since, settings.timezone)}: {change}. "
        f"{cause}. Check it, then record it with `deformon move-instrument`.",
    )


def faulty_sensor(name: str, sensor: Sensor, settings: SiteSettings) -> Condition:
    def at(day: float) -> str:
        return (
            readable_time(round(day * DAY), settings.timezone) if sensor.readings else "the start"
        )

    fault = {
        "silent": f"has sent no reading since {at(sensor.read)}",
        "stuck": f"has given the same value since {at(sensor.changed)}",
        "absurd": f"has given values that cannot be true since {at(sensor.read)}",
        None: "",
    }[sensor.fault]
    return Condition(
        key=f"sensor {name}",
        kind="no-data",
        level="info",
        source=name,
        headline=f"sensor {name} is {sensor.fault}",
        text=f"At {settings.name}, the sensor {name} {fault}. The points are still watched, but "
        "movement that looks like their response to it must be larger to be found.",
    )
