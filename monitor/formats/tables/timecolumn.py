"""A table's times, which often explain themselves only when seen together."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain, groupby

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.gpstime import GPS_ZERO, gps_to_utc
from monitor.formats.common.numbers import plain_number
from monitor.formats.common.timestamps import (
    SERIAL_DATES,
    UNTIMED,
    TimeReader,
    infer_date_order,
    is_compact_date,
    spelt_as_number,
    zone_named,
    zones_in,
)
from monitor.formats.tables.headings import CLOCK
from monitor.formats.tables.plan import Plan
from monitor.formats.tables.rows import Columns
from monitor.values.times import DAY, WEEK

Cells = Mapping[str, Sequence[str]]

_TIME_OF_DAY = re.compile(r"\d\d?[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:\D.*)?|\d{4}|\d{6}")
_FAMILIAR_NOTES = re.compile(
    r"local( time)?|s|ms|sec|seconds|unix|iso.*|rfc.*|[ymdhs:/. t-]+|(12|24).*"
)
_DATE_PARTS = (("year", "month", "day"), ("year", "day_of_year"), ("week", "second"))
_MINUTE = ("min", "mm", "mn")
_OFFSET = re.compile(r"(UTC|GMT).*|[+-]\d\d:\d\d")
_ABBREVIATION = re.compile(r"(?!EAST|WEST)[A-Z]{2,3}T|ME?S?Z|Z|[A-Z][a-z]+/[\w/]+")
_U_CENTER = re.compile(r"\d\d:\d\d:\d\d\.\d{3} \d\d/\d\d/\d{4}")
"""This program always writes the month first."""
_LOOSELY_USED = ("CET", "MEZ", "EET", "EST", "MST", "PST", "AEST", "NZST")
"""People write these above summer times too."""
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def choose_clock(plan: Plan) -> None:
    """Takes the columns that together give a row's time."""
    for name in CLOCK:
        plan.take(name, [])
    # Where no time is needed, only a clear heading is believed.
    is_needed = plan.context.needs_time and plan.context.given_time is None
    has_dates = bool(_holding(plan, "date", "time", "date"))
    parts = next((parts for parts in _DATE_PARTS if _has_all(plan, *parts) and not has_dates), ())
    for name in parts:
        plan.take(name, plan.headed(name))
    if "year" in parts:
        plan.take("time", _holding(plan, "clock", "time", None))
    elif not parts:
        _choose_date_and_time(plan, is_needed)
    if plan.has("year", "date") and not plan.has("time"):
        _choose_hour(plan)
    if plan.has("time", "hour"):
        found = plan.holding("am_pm", plan.headed("am_pm", "time", "change", "other", None))
        plan.take("am_pm", [at for at in found if _is_half_of_day(plan, at)])
    if plan.has(*CLOCK) and "timezone" not in plan.context.settings.model_fields_set:
        plan.take("zone", [at for at in plan.headed("zone", "time", None) if _is_zone(plan, at)])


def _choose_hour(plan: Plan) -> None:
    sample, headings = plan.sample, plan.layout.headings
    if plan.has("date") and any(":" in cell for cell in sample.distinct(plan.columns["date"])[:20]):
        return
    if plan.take("hour", [at for at in plan.headed("hour") if sample.largest(at) <= 24]):
        short = [at for at in plan.unused() if headings[at].text.lower() in _MINUTE]
        plan.take("minute", plan.headed("minute") or short)
        plan.take("second", plan.headed("second"))


def _is_half_of_day(plan: Plan, at: int) -> bool:
    """A shift beside a 24-hour clock is not. A bare A or P must follow the time."""
    times = plan.sample.distinct(plan.columns["time"]) if plan.has("time") else []
    if any(re.search(r"(^|[ T])(1[3-9]|2\d):\d\d", time) for time in times):
        return False
    follows = any(plan.columns.get(name) == at - 1 for name in ("time", "minute", "second"))
    is_spelt = len(plan.sample.distinct(at)[0]) > 1
    return is_spelt or (
        follows
        and "p" in plan.layout.headings[at].text.lower() + plan.sample.distinct(at)[0].lower()
    )


def _is_zone(plan: Plan, at: int) -> bool:
    """A column headed only "Zone" may hold a grid's zone, or a part of the site."""
    heading, cells = plan.layout.headings[at], plan.sample.distinct(at)[:20]
    is_named = "zon" in heading.text.lower() and all(map(_ABBREVIATION.fullmatch, cells))
    return bool(cells) and (heading.says("zone") or is_named or all(map(_OFFSET.fullmatch, cells)))


def _has_all(plan: Plan, *names: str) -> bool:
    return all(plan.has(name) or plan.headed(name) for name in names)


def _holding(plan: Plan, kind: str, *fields: str | None) -> list[int]:
    return plan.holding(kind, plan.headed(*fields))


def _choose_date_and_time(plan: Plan, is_needed: bool) -> None:
    sample, headings = plan.sample, plan.layout.headings

    def candidates(*fields: str) -> list[int]:
        found = [at for at in plan.headed(*fields) if sample.kind(at) not in ("am_pm", "zone")]
        spelt = [at for at in found if sample.kind(at) in ("date", "clock")]
        if not is_needed:
            spelt = [at for at in spelt if not plan.is_vague(at)]
        found = spelt or [at for at in found if not plan.is_vague(at) or _is_unix(plan, at)]
        zoned = [at for at in found if zone_named(headings[at].note)]
        is_local = any(re.search(r"(?i)local|\(.+ time\)", headings[at].text) for at in found)
        return zoned if zoned and is_local else found

    dates, times = candidates("date") or candidates("day"), candidates("time", "hour")
    if plan.holding("date", times):  # a "Datum" beside them names a frame
        dates = [at for at in dates if sample.kind(at) != "text"]
    plan.take("date", dates)
    if plan.has("date") and sample.kind(plan.columns["date"]) == "date":  # "Epoch" may be a count
        times = [at for at in times if sample.kind(at) != "number" or _is_time(plan, at)]
    plan.take("time", times)
    if not is_needed:
        return
    kinds = {sample.kind(plan.columns[name]) for name in ("date", "time") if plan.has(name)}
    is_count = kinds == {"number"} and not any(
        _is_unix(plan, plan.columns[name]) for name in ("date", "time") if plan.has(name)
    )
    unnamed = plan.only(
        _holding(plan, "date", None, "from", "to", "value", "point"),
        unless=lambda heading: heading.says("reference", "previous"),
    )
    if unnamed and (kinds <= {"clock"} or is_count) and plan.is_open("time"):
        if is_count:
            plan.columns = {name: at for name, at in plan.columns.items() if name not in CLOCK}
        plan.take("date" if plan.has("time") else "time", unnamed)
    if plan.has("date") != plan.has("time") and (clocks := _holding(plan, "clock", None, "from")):
        at = plan.columns["date" if plan.has("date") else "time"]
        if not any(":" in cell for cell in sample.distinct(at)[:20]) and plan.is_open("time"):
            plan.columns.pop("time", None)
            plan.columns["date"] = at
            plan.take("time", clocks)


def _is_unix(plan: Plan, at: int) -> bool:
    return plan.sample.kind(at) == "number" and plan.sample.largest(at) > 1e8


def _is_time(plan: Plan, at: int) -> bool:
    cells = plan.sample.distinct(at)[:20]
    return _is_unix(plan, at) or all(map(_TIME_OF_DAY.fullmatch, cells))


class TimeColumn:
    def __init__(self, plan: Plan, every_row: Iterable[Columns]) -> None:
        self._context = context = plan.context
        self._columns = {name: plan.columns[name] for name in CLOCK if plan.has(name)}
        self._descending: bool | None = None
        notes = [plan.heading(name).note for name in ("date", "time") if plan.has(name)]
        self._gps = plan.has("week") or any(note.startswith("GPS") for note in notes)
        zones = [zone_named(note) or note for note in notes if _is_exact_zone(note)]
        self._zone = "UTC" if self._gps else zones[0] if zones else None
        if "timezone" not in context.settings.model_fields_set and not self._zone:
            self._zone = plan.layout.title.zone()
            for note in notes:
                if note in _LOOSELY_USED and not self._zone:
                    self._zone = zone_named(note)
                    plan.doubts.append(
                        f"{note} was taken to be {self._zone} all year: for a clock that follows "
                        "summer time, give --timezone a name such as Europe/Berlin"
                    )
                if note and not self._zone and not _FAMILIAR_NOTES.fullmatch(note):
                    raise InputError(
                        f"the time's heading says {quoted(note)}, which may be a zone: give "
                        "--timezone"
                    )
        if self._zone and not zone_named(self._zone):
            raise InputError(f"{quoted(self._zone)} is not a time zone: correct the heading")

        def texts(columns: Columns) -> Iterable[str]:
            return self._texts({name: columns[at] for name, at in self._columns.items()})

        self._order = self._format = None
        self._first = list(texts([column[:2000] for column in plan.sample.columns]))
        if self._first and not context.settings.time_format:
            self._format = "unix-ms" if "ms" in notes else _numeric_format(self._first, plan)
            if not spelt_as_number(self._first[0]):
                every_text = chain(self._first, chain.from_iterable(map(texts, every_row)))
                self._order = context.memory["date order"] = (
                    context.settings.date_order
                    or _order_in_heading(notes)
                    or context.memory.get("date order")
                    or infer_date_order(text for text, _ in groupby(every_text))
                    or ("mdy" if _U_CENTER.fullmatch(self._first[0].strip()) else None)
                )

    def described(self) -> str:
        settings = self._context.settings
        if self._gps:
            return "in GPS time"
        order = f", {_ORDERS[self._order]}" if self._order else ""
        if "zone" in self._columns or any(map(_states_zone, self._first[:1])):
            return f"in the zone that each row states{order}"
        is_stated = self._zone or "timezone" in settings.model_fields_set
        return f"in {self._zone or settings.timezone}{'' if is_stated else ' (assumed)'}{order}"

    def read(self, cells: Cells, sources: list[str], points: Sequence[Hashable]) -> list[float]:
        if not self._columns:
            return [UNTIMED] * len(sources)
        texts = self._texts(cells)
        times = self._plain(texts, sources) if "zone" not in cells else None
        if times is None:
            clocks = list(zip(sources, cells.get("zone", [""] * len(sources)), strict=True))
            readers = {clock: self._reader(*clock) for clock in set(clocks)}
            keys = list(zip(texts, clocks, strict=True))
            meanings = {key: readers[key[1]].readings(key[0].strip("\ufeff")) for key in set(keys)}
            times = [meanings[key][0] for key in keys]
            if self._descending is None and times[0] != times[-1]:
                self._descending = times[0] > times[-1] and times[0] >= times[1]
            if any(first != second for first, second in meanings.values()):
                rows = zip(keys, sources, points, strict=True)
                times = [
                    self._unfold((source, point), *meanings[key]) for key, source, point in rows
                ]
        return [gps_to_utc(time) for time in times] if self._gps else times

    def _plain(self, texts: Sequence[str], sources: list[str]) -> list[float] | None:
        if self._context.site and sources.count(sources[0]) < len(sources):
            return None
        reader = self._reader(sources[0], "")
        if len(set(texts[:20])) > 10:
            return reader.read_plain(texts)
        distinct = list(set(texts))
        times = reader.read_plain(distinct)
        return times and list(map(dict(zip(distinct, times, strict=True)).__getitem__, texts))

    def _texts(self, cells: Cells) -> Sequence[str]:
        """Each row's time as one text."""
        own = {name: cells[name] for name in self._columns if name != "zone"}
        if own.keys() in ({"time"}, {"date"}):
            return next(iter(own.values()))
        rows = list(zip(*own.values(), strict=True))
        texts = {row: _spelt(dict(zip(own, map(str.strip, row), strict=True))) for row in set(rows)}
        return [texts[row] for row in rows]

    def _reader(self, source: str, cell: str) -> TimeReader:
        settings = self._context.settings_of(source)
        order, spelling = settings.date_order or self._order, settings.time_format or self._format
        zone = _zone_in(cell.strip()) if cell.strip() else self._zone or settings.timezone
        return TimeReader(zone, order, spelling)

    def _unfold(self, point: Hashable, first: float, second: float) -> float:
        """When summer time ends, a point's clock going back shows which hour a row is in."""
        if first == second:
            return first
        night = f"{point} {first // (30 * DAY)}"
        seen = self._context.memory.setdefault("repeated hour", {})
        if self._descending:
            seen[night] = second if second < seen.get(night, second + 1) else first
        else:
            seen[night] = first if first > seen.get(night, first - 1) else second
        return float(seen[night])


def _is_exact_zone(note: str) -> bool:
    return note[:3] in ("UTC", "GMT") or bool(zones_in(note) and note not in _LOOSELY_USED)


def _states_zone(text: str) -> bool:
    return spelt_as_number(text) or bool(re.search(r":\d[\d.]* ?(Z|[A-Z]{3}|[+-]\d)", text))


def _zone_in(cell: str) -> str:
    zone = zone_named(cell)
    if re.fullmatch(r"[+-]?1?\d(\.(0|5|75))?", cell):  # hours
        hours, minutes = divmod(round(abs(float(cell)) * 60), 60)
        zone = f"{'-' if cell[0] == '-' else '+'}{hours}:{minutes:02d}"
    if not zone:
        raise InputError(f"the zone {quoted(cell)} is unknown or ambiguous: give --timezone")
    return zone


def _spelt(parts: dict[str, str]) -> str:
    if "week" in parts:
        week, second = (
            plain_number(parts.get(n, "").replace(",", ".")) for n in ("week", "second")
        )
        return f"{GPS_ZERO + week * WEEK + second:.6f}"
    date, time = parts.get("date", ""), parts.get("time", "")
    if "day_of_year" in parts:
        with suppress(ValueError):
            day = datetime.strptime(f"{parts.get('year')} {parts['day_of_year']}", "%Y %j")  # noqa: DTZ007
            date = f"{day:%Y-%m-%d}"
    elif "year" in parts:
        date = "-".join(parts.get(name, "").zfill(2) for name in ("year", "month", "day"))
    if "hour" in parts:
        time = ":".join(parts.get(name, "").zfill(2) for name in ("hour", "minute", "second"))
    half = parts.get("am_pm", "")
    return f"{_joined(date, time)} {half}{'m' * (len(half) == 1)}".strip()


def _joined(date: str, time: str) -> str:
    if not _TIME_OF_DAY.fullmatch(time) or re.match(r"\d+\.\d+\.\d+ ", time):
        return time or date
    # A spreadsheet may show a date as its midnight.
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', date)} {time}".strip()


def _order_in_heading(notes: list[str]) -> str | None:
    for note in notes:
        if pattern := re.match(r"([dmy])\1+\W([dmy])\2+\W([dmy])\3+", note):
            order = "".join(pattern.groups())
            return order if order in ("dmy", "mdy", "ymd") else None
    return None


def _numeric_format(texts: list[str], plan: Plan) -> str | None:
    """Numbers are Unix seconds, but some would then all fall in 1970 and mean something else."""
    texts = [text.strip() for text in texts]
    if not all(map(spelt_as_number, texts)):
        return None
    if all(map(is_compact_date, texts)):
        return "%Y%m%d"
    numbers = [float(text.replace(",", ".")) for text in texts]
    for low, high, name, meaning in (
        (*SERIAL_DATES, "excel", "a spreadsheet's count of days"),
        (1980, 2100, "year", "a decimal year"),
    ):
        if low <= min(numbers) and max(numbers) <= high:
            if plan.has("date") or not all(map(float.is_integer, numbers)):
                plan.doubts.append(
                    f"the times were taken for {meaning}: --time-format {name} or unix settles it"
                )
                return name
            raise InputError(
                f"the time {quoted(texts[0])} is ambiguous, since it may be {meaning} or Unix "
                f"seconds in 1970: give --time-format {name} or --time-format unix"
            )
    return None
