"""A table's cells to measurements, a column at a time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, repeat
from typing import Any

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.formats.common.checks import (
    FAILURE_CODES,
    check_baseline,
    check_name,
    check_record,
    is_failure_code,
)
from monitor.formats.common.context import located
from monitor.formats.common.geocentric import from_geodetic, from_offset
from monitor.formats.common.limits import MAX_COORDINATE, MAX_SIGMA
from monitor.formats.common.numbers import infer_style
from monitor.formats.common.units import scaled
from monitor.formats.json.records import PRECISION, is_geocentric
from monitor.formats.tables import names, positions, sensors, shots, timecolumn
from monitor.formats.tables.failures import SUSPECT, FailedShots, summary_rows, void_own_codes
from monitor.formats.tables.headings import AXES, CLOCK, DISPLACEMENTS, MEASURED, is_datum
from monitor.formats.tables.lengths import COVARIANCES, DEVIATIONS, Lengths
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.quality import QualityColumn
from monitor.formats.tables.rows import Columns, Row
from monitor.values.measurements import Baseline, Measurement, Record

Cells = Mapping[str, Sequence[str]]
Numbers = dict[str, list[Any]]

_GEODETIC = ("longitude", "latitude")


def _choose_columns(plan: Plan) -> None:
    timecolumn.choose_clock(plan)
    plan.take("source", plan.only(plan.headed("source"), unless=lambda h: h.is_vague))
    sensors.choose_named_sensors(plan)
    if sensors.choose_only_sensors(plan):
        return
    vector = ("from", "to", *DISPLACEMENTS)
    if all(plan.headed(name) or name in plan.layout.given for name in vector[:3]):
        for name in vector:
            if not plan.take(name, plan.headed(name)):
                raise plan.absent(name)
        positions.choose_precision(plan)
        return
    names.choose_names(plan)
    if not shots.choose_observations(plan):
        positions.choose_position(plan)
        positions.choose_precision(plan)
        plan.take("frame", plan.only(plan.headed("frame"), unless=lambda h: len(h.words) > 1))
    if not plan.has("point"):
        names.name_the_only_point(plan)


class Conversion:
    def __init__(self, plan: Plan, every_row: Iterable[Columns]) -> None:
        _choose_columns(plan)
        self._plan, self._context = plan, plan.context
        self.is_raw, self.is_untimed = plan.has("zenith"), not plan.has(*CLOCK)
        self._measured = [name for name in MEASURED if plan.has(name)]
        self.places = [plan.columns[name] for name in self._measured] or [*plan.sensors.values()]
        """The columns whose numbers make a row a measurement."""
        has_lengths = bool(self._measured) and not plan.has("value")
        self._lengths = Lengths(plan) if has_lengths else None
        self.sign = self._lengths.sign if self._lengths else 1
        self._quality = QualityColumn(plan) if has_lengths and not plan.has("from") else None
        self._times = timecolumn.TimeColumn(plan, every_row)
        units = self._lengths.units if self._lengths else {}
        numeric = {*self.places, *(plan.columns[name] for name in units)}
        self._style = infer_style(
            (cell for at in numeric for cell in plan.sample.columns[at][:500]),
            self._context.settings.decimal,
            whole_is_likely=plan.layout.separator == ","
            or "mm" in (self._context.settings.unit, *units.values()),
        )
        self._shots = shots.ShotColumns(plan, self._style) if self.is_raw else None
        self._failures = FailedShots(plan, units)
        self._summaries = summary_rows(plan)
        self._names: dict[str, str] = {}
        self._is_geocentric = positions.is_geocentric(plan)
        for name in _GEODETIC if plan.has("latitude") else ():
            heading = plan.heading(name)
            if heading.unit not in (None, "deg") or (heading.note and not is_datum(heading.note)):
                raise InputError(f"{plan.label(plan.columns[name])} must be in decimal degrees")

    def details(self) -> dict[str, str]:
        """What the account says beside each field's column."""
        details = {"clock": self._times.described()}
        default = self._context.settings.unit or "m (assumed)"
        if lengths := self._lengths:
            details |= {name: f"in {unit or default}" for name, unit in lengths.units.items()}
            details |= {
                name: f"{details[name]}, squared" for name in COVARIANCES if name in details
            }
            if lengths.sign < 0:
                details["dz" if "dz" in details else "z"] += ", positive downwards"
        if self._is_geocentric:
            details |= dict.fromkeys(AXES, "geocentric")
        if self._shots:
            details |= {name: f"in {unit}" for name, unit in self._shots.units.items()}
            details["distance"] += ", horizontal" * self._shots.is_horizontal
            if stated := self._shots.stated:
                details["title"] = ", ".join(f"{name} {v:.12g}" for name, v in stated.items())
        if self._quality and self._quality.codes:
            details["quality"] = f"in the codes of {self._quality.codes.upper()}"
        return details

    def lacks_name_or_time(self, row: Row) -> bool:
        if self._plan.layout.wide:
            return True
        cells = {name: row[at] for name, at in self._plan.columns.items() if at < len(row)}
        times = [cells[name] for name in ("time", "date") if name in cells]
        return not cells.get("point", "-").strip() or any(
            not any(map(str.isdigit, t)) for t in times
        )

    def read(self, columns: Columns) -> list[Measurement]:
        plan = self._plan
        cells = {name: columns[at] for name, at in plan.columns.items()}
        sources = self._sources(cells, len(columns[0]))
        found: list[Measurement] = []
        if plan.has("value"):
            found += self._sensor_rows(cells, sources)
        elif self._measured:
            found = self._positions(cells, sources)
        for sensor, at in plan.sensors.items():
            points = cells.get("point", sources)
            times = self._times.read(cells, sources, [(sensor, point) for point in points])
            unit = repeat(plan.layout.headings[at].unit)
            rows = dict.fromkeys(zip(times, sources, repeat(sensor), columns[at], unit))
            with located(f"column {plan.label(at)}"):
                found += sensors.readings(plan, self._style, list(rows))
        return found

    def _sensor_rows(self, cells: Cells, sources: list[str]) -> Sequence[Measurement]:
        own = self._checked(cells["sensor"], "sensor")
        times = self._times.read(cells, sources, own)
        units = cells.get("unit", repeat(self._plan.heading("value").unit))
        rows = list(zip(times, sources, own, cells["value"], units, strict=False))
        return sensors.readings(self._plan, self._style, rows)

    def _positions(self, cells: Cells, sources: list[str]) -> list[Any]:
        try:
            numbers = self._numbers(cells)
        except InputError:
            # A word in place of all numbers, such as "no prism", stands for a failed shot.
            rows = zip(*(cells[name] for name in self._measured), strict=True)
            keep = [any(any(map(str.isdigit, cell)) for cell in row) for row in rows]
            if all(keep) or not (self._plan.layout.wide or _are_dated(cells)):
                raise
            self._context.skipped["failed shots"] += keep.count(False)
            cells, sources = _kept(cells, keep), list(compress(sources, keep))
            numbers = self._numbers(cells)
        if "from" in cells:
            return self._baselines(cells, self._converted(cells, numbers, sources), sources)
        points = self._points(cells, len(sources))
        verdicts: list[Any] = [None] * len(points)
        if self._quality and "quality" in cells:
            by_cell = {cell: self._quality.read(cell) for cell in set(cells["quality"])}
            verdicts = [by_cell[cell] for cell in cells["quality"]]
        is_plain = self._is_plain(numbers) and not self._summaries and "failed" not in verdicts
        if not is_plain or self._context.is_message:
            keep = self._sound(numbers, points, verdicts)
            cells, numbers = _kept(cells, keep), _kept(numbers, keep)
            sources, points, verdicts = (
                list(compress(c, keep)) for c in (sources, points, verdicts)
            )
        if not points:
            return []
        numbers = self._converted(cells, numbers, sources)
        times = self._times.read(cells, sources, points)
        if self._shots and self._lengths:
            own = (cells_of[0] for cells_of in self._unit_cells(cells))
            factor = self._lengths.factors(sources[0], *own)["title"]
            rows_of_shots = list(zip(times, points, sources, strict=True))
            return self._shots.read(cells, numbers, factor, rows_of_shots)
        return self._records(cells, numbers, (times, points, sources), verdicts, is_plain)

    def _numbers(self, cells: Cells) -> Numbers:
        numbers = {}
        for name in (*(self._lengths.fields if self._lengths else ()), *_GEODETIC):
            if name in cells:
                with located(f"column {self._plan.label(self._plan.columns[name])}"):
                    numbers[name] = self._style.read_all(cells[name])
        void_own_codes(numbers)
        return numbers

    def _is_plain(self, numbers: Numbers) -> bool:
        """Whether no row needs a look of its own. One NaN or huge value shows in the norm."""
        return not numbers.keys() & set(COVARIANCES) and all(
            (SUSPECT.isdisjoint(values) or (name == "z" and self._failures.is_flat(values)))
            and math.hypot(*values) < (MAX_SIGMA if name in DEVIATIONS else MAX_COORDINATE)
            and (name not in DEVIATIONS or min(values) > 0)
            for name, values in numbers.items()
        )

    def _sound(self, numbers: Numbers, points: list[str], verdicts: list[Any]) -> list[bool]:
        """Which rows hold a position. The others are counted."""
        self._failures.learn(points, numbers)
        for name in numbers.keys() & set(PRECISION):
            numbers[name] = [
                None
                if v and (is_failure_code(v) or (v < 0 and v in SUSPECT and name[0] == "s"))
                else v
                for v in numbers[name]
            ]
        fields = [name for name in self._measured if name in numbers]
        keep, skipped = [], self._context.skipped
        rows = zip(*(numbers[name] for name in fields), strict=True)
        for point, verdict, values in zip(points, verdicts, rows, strict=True):
            reason = "failed shots" if verdict == "failed" else None
            if point in self._summaries:
                reason = "rows of totals"
            elif not (SUSPECT.isdisjoint(values) and math.hypot(*values) < MAX_COORDINATE):
                reason = reason or self._fault(point, dict(zip(fields, values, strict=True)))
            if reason:
                skipped[reason] += 1
            keep.append(not reason)
        return keep

    def _fault(self, point: str, row: dict[str, float | None]) -> str | None:
        missing = {name for name, value in row.items() if value is None}
        shifts = [row[name] for name in DISPLACEMENTS if name in row]
        if len(missing) == len(row) or (shifts and shifts.count(None) == len(shifts)):
            return "rows without coordinates"
        if self.is_raw:
            return None
        is_half = any(len(missing & set(pair)) == 1 for pair in (("x", "y"), ("dx", "dy")))
        is_short = "latitude" in row and bool(missing)
        has_code = any(shift is not None and is_failure_code(shift) for shift in shifts)
        has_code |= len(shifts) > 1 and len(set(shifts)) == 1 and shifts[0] in FAILURE_CODES
        if is_half or is_short or has_code or self._failures.has_failed(point, row):
            return "failed shots"
        return None

    def _unit_cells(self, cells: Cells) -> list[Sequence[str]]:
        by_column = {at: name for name, at in self._plan.columns.items()}
        return (
            [cells[by_column[at]] for at in self._lengths.columns.values()] if self._lengths else []
        )

    def _converted(self, cells: Cells, numbers: Numbers, sources: list[str]) -> Numbers:
        """The numbers in metres, or in the unit that their source declares."""
        assert self._lengths
        stating = self._unit_cells(cells)
        is_alike = not stating and sources.count(sources[0]) == len(sources)
        keys = None if is_alike else list(zip(sources, *stating, strict=True))
        by_key = {key: self._lengths.factors(*key) for key in set(keys or [(sources[0],)])}
        for name in self._lengths.fields:
            distinct = {factors[name] for factors in by_key.values()}
            if distinct != {1}:
                factors = (by_key[key][name] for key in keys) if keys else repeat(distinct.pop())
                pairs = zip(numbers[name], factors, strict=False)
                numbers[name] = [value and scaled(value, factor) for value, factor in pairs]
        return numbers

    def _records(
        self,
        cells: Cells,
        numbers: Numbers,
        identity: tuple[list[float], list[str], list[str]],
        qualities: list[Any],
        is_checked: bool,
    ) -> list[Record]:
        is_geodetic = "latitude" in numbers
        position: list[Iterable[Any]]
        if is_geodetic:
            position = [numbers.get(name, repeat(None)) for name in (*_GEODETIC, "z")]
        else:
            position = [_sum(numbers.get(axis), numbers.get(f"d{axis}")) for axis in AXES]
        rest: list[Iterable[Any]] = [numbers.get(name, repeat(None)) for name in PRECISION]
        if self._is_geocentric:
            rest.append(repeat("ecef"))
        elif "frame" in cells:
            rest.append(["ecef" if is_geocentric(c.strip()) else None for c in cells["frame"]])
        else:
            rest.append(repeat(None))
        is_bare = (
            "quality" not in cells and not numbers.keys() & set(PRECISION) and "frame" not in cells
        )
        is_bare = is_bare and next(iter(rest[-1])) is None
        records = list(map(Record, *identity, *position, *(() if is_bare else (*rest, qualities))))
        if not is_checked or records[0].frame or "frame" in cells:
            records = list(map(check_record, records))
        if not is_geodetic:
            return records
        if not numbers.keys() & set(DISPLACEMENTS):
            return list(map(from_geodetic, records))
        shifts = zip(*(numbers.get(name, repeat(0.0)) for name in DISPLACEMENTS), strict=False)
        return [
            from_offset(
                replace(record, x=dx, y=dy, z=dz), record.x or 0, record.y or 0, record.z or 0
            )
            for record, (dx, dy, dz) in zip(records, shifts, strict=False)
        ]

    def _baselines(self, cells: Cells, numbers: Numbers, sources: list[str]) -> list[Baseline]:
        vector = [numbers[name] for name in DISPLACEMENTS]
        if any(None in column for column in vector):
            raise InputError("a baseline needs dx, dy and dz")
        ends = self._checked(cells["from"]), self._checked(cells["to"])
        times = self._times.read(cells, sources, list(zip(*ends, strict=True)))
        precision = [numbers.get(name, repeat(None)) for name in PRECISION]
        return list(map(check_baseline, map(Baseline, times, *ends, *vector, sources, *precision)))

    def _points(self, cells: Cells, count: int) -> list[str]:
        if "point" in cells:
            return self._checked(cells["point"])
        return [check_name(self._plan.point or "")] * count

    def _checked(self, cells: Sequence[str], what: str = "point") -> list[str]:
        try:
            return list(map(self._names.__getitem__, cells))
        except KeyError:
            self._names = {cell: check_name(cell.strip(), what) for cell in set(cells)} | (
                self._names if len(self._names) < 20_000 else {}
            )
            return list(map(self._names.__getitem__, cells))

    def _sources(self, cells: Cells, count: int) -> list[str]:
        context, plan = self._context, self._plan
        column = cells.get("source", [""])
        own = column[:1] if column.count(column[0]) == len(column) else set(column)
        claimed = {cell: context.claimed_source(cell.strip() or context.source) for cell in own}
        if any(plan.heading(name).says("east", "north") for name in ("x", "dx") if plan.has(name)):
            for source in claimed.values():
                context.already_stated(source, "axes")
        if len(claimed) == 1:
            return [*claimed.values()] * count
        return list(map(claimed.__getitem__, column))


def _are_dated(cells: Cells) -> bool:
    """Whether no row is a remark or a second header."""
    times = cells.get("time") or cells.get("date") or [""]
    return all(any(map(str.isdigit, cell)) for cell in times)


def _kept(columns: Mapping[str, Sequence[Any]], keep: list[bool]) -> dict[str, list[Any]]:
    return {name: list(compress(column, keep)) for name, column in columns.items()}


def _sum(coordinates: list[Any] | None, shifts: list[Any] | None) -> Iterable[Any]:
    if coordinates is None or shifts is None:
        return coordinates or shifts or repeat(None)
    pairs = zip(coordinates, shifts, strict=True)
    return [None if a is None or b is None else scaled(a + b, 1) for a, b in pairs]
