"""A table's times, which often explain themselves only when seen together."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import groupby

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.common.gpstime import gps_to_utc
from monitor.formats.common.timestamps import UNTIMED, TimeReader, infer_date_order, spelt_as_number
from monitor.formats.tables.layout import Layout
from monitor.values.times import DAY

_TIME_OF_DAY = re.compile(r"\d\d?[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?:\D.*)?|\d{4}|\d{6}")
_FAMILIAR_NOTES = re.compile(r"local( time)?|s|ms|sec|seconds|unix|iso.*|rfc.*|[ymdhs:/. t-]+")


class TimeColumn:
    def __init__(
        self,
        layout: Layout,
        context: ParseContext,
        sample: Sequence[list[str]],
        every_row: Iterable[list[str]],
    ) -> None:
        self._context = context
        self._fields = [field for field in ("date", "time") if field in layout.columns]
        self._descending: bool | None = None
        notes = [layout.headings[field].unit or "" for field in self._fields]
        self._gps = any(note.startswith("gps") for note in notes)
        zones = [note for note in notes if note.startswith(("utc", "gmt"))]
        self._zone = "UTC" if self._gps else zones[0] if zones else None
        for note in notes:
            unfamiliar = note and not self._zone and not _FAMILIAR_NOTES.fullmatch(note)
            if unfamiliar and "timezone" not in context.settings.model_fields_set:
                raise InputError(
                    f"the time's heading says {quoted(note)}, which may be a zone: give --timezone"
                )

        def text(row: list[str]) -> str:
            return _joined(*(row[layout.columns[field]] for field in self._fields))

        self._order = self._format = None
        if self._fields and not context.settings.time_format:
            self._format = "unix-ms" if "ms" in notes else _numeric_format([*map(text, sample)])
            texts = (spelt for spelt, _ in groupby(map(text, every_row)))
            self._order = (
                context.settings.date_order
                or _order_in_heading(notes)
                or context.memory.get("date order")
                or infer_date_order(texts)
            )
            context.memory["date order"] = self._order

    def read(
        self, cells: Mapping[str, Sequence[str]], sources: list[str], points: Sequence[Hashable]
    ) -> list[float]:
        if not self._fields:
            return [UNTIMED] * len(sources)
        columns = [cells[field] for field in self._fields]
        texts = columns[0] if len(columns) == 1 else list(map(_joined, *columns))
        readers = {source: self._reader(source) for source in set(sources)}
        keys = list(zip(texts, sources, strict=True))
        readings = {key: readers[key[1]].readings(key[0].strip("\ufeff")) for key in set(keys)}
        times = [readings[key][0] for key in keys]
        if self._descending is None and times[0] != times[-1]:
            self._descending = times[0] > times[-1] and times[0] >= times[1]
        if any(first != second for first, second in readings.values()):
            rows = zip(keys, points, strict=True)
            times = [self._unfold((key[1], point), *readings[key]) for key, point in rows]
        return [gps_to_utc(time) for time in times] if self._gps else times

    def _reader(self, source: str) -> TimeReader:
        settings = self._context.settings_of(source)
        order, spelling = settings.date_order or self._order, settings.time_format or self._format
        return TimeReader(self._zone or settings.timezone, order, spelling)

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


def _joined(*cells: str) -> str:
    if len(cells) == 1:
        return cells[0].strip()
    date, time = (cell.strip() for cell in cells)
    if not _TIME_OF_DAY.fullmatch(time) or re.match(r"\d+\.\d+\.\d+ ", time):
        return time or date
    # A spreadsheet may show a date as its midnight.
    return f"{re.sub(r'[ T]0?0:00(:00)?$', '', date)} {time}"


def _order_in_heading(notes: list[str]) -> str | None:
    for note in notes:
        if pattern := re.match(r"([dmy])\1+\W([dmy])\2+\W([dmy])\3+", note):
            order = "".join(pattern.groups())
            return order if order in ("dmy", "mdy", "ymd") else None
    return None


def _numeric_format(texts: list[str]) -> str | None:
    """Numbers are Unix seconds, but some would then all fall in 1970 and mean something else."""
    if not texts or not all(map(spelt_as_number, texts)):
        return None
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", t) for t in texts):
        return "%Y%m%d"
    numbers = [float(text.replace(",", ".")) for text in texts]
    for low, high, name, meaning in (
        (30_000, 60_000, "excel", "a spreadsheet's count of days"),
        (1980, 2100, "year", "a decimal year"),
    ):
        if low <= min(numbers) and max(numbers) <= high:
            raise InputError(
                f"the time {quoted(texts[0])} is ambiguous, since it may be {meaning} or Unix "
                f"seconds in 1970: give --time-format {name} or --time-format unix"
            )
    return None
