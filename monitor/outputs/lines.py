"""Results, alerts, readings and the diary in InfluxDB's line protocol, with times in milliseconds.

The client's own `Point` is too slow for a large site, and mangles some tags.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from monitor.values.alerts import AlertEvent
from monitor.values.diary import DiaryEntry
from monitor.values.measurements import Reading
from monitor.values.results import EpochResult, PointTable

Fields = Mapping[str, float | int | bool | str]

_POINT_FIELDS = ("ratio", "mdd", "dx", "dy", "dz", "sx", "sy", "sz", "vx", "vy", "vz")
_POINT_LENGTHS = ("displacement", "velocity")
_EXPECTED_FIELDS = ("ex", "ey", "ez", "esx", "esy", "esz")


def _storable(text: str) -> str:
    # The protocol has no way to write a control character, or a backslash at these places.
    text = re.sub(r"\\(?=[ ,=]|\Z)", "＼", text)
    return re.sub(r"[\x00-\x1f]", lambda found: chr(0x2400 + ord(found[0])), text)


@lru_cache(maxsize=16384)
def _tag(text: str) -> str:
    return re.sub(r"[ ,=]", r"\\\g<0>", _storable(text))


def _field(value: float | int | bool | str) -> str | None:
    if isinstance(value, str):
        text = value.replace("\\", "\\\\").replace('"', '\\"')
        return f'"{" ".join(text.splitlines())}"'
    if isinstance(value, bool):
        return "true" if value else "false"
    # Every number is a float, so that a field never changes its type.
    return repr(float(value)) if math.isfinite(value) else None


def line(measurement: str, tags: Mapping[str, str], fields: Fields, time: float) -> Iterator[str]:
    key = "".join(f",{name}={_tag(value)}" for name, value in tags.items() if value)
    spelt = [f"{_tag(name)}={text}" for name, value in fields.items() if (text := _field(value))]
    if spelt:
        yield f"{measurement}{key} {','.join(spelt)} {round(time * 1000)}"


def _names(points: Sequence[str]) -> str:
    return ",".join(points)[:16000]  # 1.x takes 64 kB in a field


def _named(points: Sequence[str]) -> dict[str, str]:
    """`points` is for reading. `names` is for matching, since a name may hold a comma.

    There each name stands between tabs, spelt as in a tag.
    """
    names = "\t".join(["", *map(_storable, points), ""])
    return {"points": _names(points), "names": names[:16000]}


def epoch_lines(result: EpochResult, hypotheses: int = 0, motions: int = 0) -> Iterator[str]:
    """`hypotheses` and `motions` count the ranks of an earlier revision.

    InfluxDB merges a rewritten point with the old one, so ranks that are gone are blanked.
    """

    def of_epoch(measurement: str, fields: Fields, **tags: str) -> Iterator[str]:
        return line(measurement, {"site": result.site, **tags}, fields, result.time)

    moved = sum(len(each.points) for each in result.moved if each.confirmed)
    yield from of_epoch("epoch", {"state": result.state, "points": result.points, "moved": moved})
    if test := result.overall:
        fields = {"ratio": test.ratio, "f": test.f, "critical": test.critical}
        yield from of_epoch("overall_test", fields | {"rejected": bool(test.rejected)})
    yield from _point_lines(result.site, result.time, result.table)

    ranked: list[Fields] = [
        {"ratio": each.ratio, "kind": each.kind, "points": _names(each.points), "name": each.name}
        for each in result.hypotheses
    ]
    ranked += [{"ratio": 0.0, "kind": "", "points": "", "name": ""}] * (hypotheses - len(ranked))
    for rank, each in enumerate(ranked, 1):
        yield from of_epoch("hypothesis", each, rank=str(rank))

    rates = ("velocity", "velocity_sigma", "acceleration", "acceleration_sigma")
    blocks: list[Fields] = [
        {"points": _names(motion.points), **{rate: getattr(motion, rate) for rate in rates}}
        for motion in result.motions
    ]
    blocks += [{"points": "", **dict.fromkeys(rates, 0.0)}] * (motions - len(blocks))
    for rank, each in enumerate(blocks, 1):
        yield from of_epoch("motions", each, rank=str(rank))

    for connection in result.transformations:
        yield from of_epoch("transformations", connection.parameters, source=connection.source)
    if strains := result.strains:
        yield from of_epoch(
            "rotation", dict(zip(("rx", "ry", "rz"), strains.rotation, strict=True))
        )
        for baseline in strains.baselines:
            strain = dict(zip(("ex", "ey", "ez"), baseline.strain, strict=True))
            yield from of_epoch("strains", strain, start=baseline.start, end=baseline.end)


def _point_lines(site: str, time: float, table: PointTable) -> Iterator[str]:
    vectors = table.displacement, table.velocity
    lengths = [
        np.where(np.isnan(each).all(axis=1), np.nan, np.sqrt(np.nansum(each**2, axis=1)))
        for each in vectors
    ]
    columns = table.ratio, table.mdd, table.displacement, table.sigma, table.velocity, *lengths
    names: tuple[str, ...] = _POINT_FIELDS + _POINT_LENGTHS
    stamp = round(time * 1000)
    values = np.column_stack(columns)
    if table.expected is not None and table.expected_sigma is not None:
        names += _EXPECTED_FIELDS
        values = np.column_stack([values, table.expected, table.expected_sigma])
    # Few patterns of known fields occur, and one format for each is twice as quick as one a field.
    patterns, pattern_of = np.unique(
        np.isfinite(values) @ (1 << np.arange(len(names))), return_inverse=True
    )
    for number in np.flatnonzero(patterns):
        rows = np.flatnonzero(pattern_of == number)
        known = np.isfinite(values[rows[0]])
        fields = ",".join(f"{name}=%.7g" for name in compress(names, known))
        for row, numbers in zip(rows.tolist(), values[rows][:, known].tolist(), strict=True):
            key = f"point_test,point={_tag(table.names[row])},site={_tag(site)}"
            yield f"{key} {fields % tuple(numbers)} {stamp}"


def alert_lines(event: AlertEvent) -> Iterator[str]:
    tags = {"site": event.site, "id": event.id, "kind": event.kind, "state": event.state}
    fields = {"text": event.text, "level": event.level, **_named(event.points)}
    return line("alert", tags, fields, event.time)


def reading_lines(site: str, readings: Sequence[Reading]) -> Iterator[str]:
    for each in readings:
        tags = {"site": site, "sensor": each.sensor}
        yield from line("reading", tags, {"value": each.value}, each.time)


def diary_lines(site: str, entry: DiaryEntry) -> Iterator[str]:
    # The time of writing keeps apart two entries about the same moment.
    tags = {"site": site, "kind": entry.kind, "entry": f"{entry.written:.3f}"}
    fields = {"text": entry.text, "who": entry.who, **_named(entry.points)}
    return line("diary", tags, fields, entry.time)
