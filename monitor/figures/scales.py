"""Axes: round numbers and round times."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

from monitor.values.times import DAY, HOUR, MINUTE, WEEK, local_time

_MOST_TIME_TICKS = 7
_TIME_STEPS = (
    *(1, 5, 15, 30),
    *(MINUTE * count for count in (1, 2, 5, 10, 15, 30)),
    *(HOUR * count for count in (1, 2, 3, 6, 12)),
    *(DAY, 2 * DAY, 4 * DAY, WEEK, 2 * WEEK),
)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 1200, 120_000)


class Tick(NamedTuple):
    value: float
    label: str


def round_below(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than a positive value."""
    power = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return next(factor * power for factor in (5, 2, 1) if factor * power <= value * (1 + 1e-8))


def plain(value: float) -> str:
    """A round number without an exponent or trailing zeros."""
    return f"{value + 0.0:,.9f}".rstrip("0").rstrip(".").replace("-", "−")


def value_ticks(low: float, high: float) -> list[Tick]:
    step = round_below((high - low) / 3)
    counts = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [Tick(count * step, plain(count * step)) for count in counts]


def logarithmic_ticks(low: float, high: float) -> list[Tick]:
    """The limits and the ticks' values are logarithms to base ten."""
    factors = (1, 2, 5) if high - low < 2 else (1,)
    powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / 6))
    values = [factor * 10.0**power for power in powers for factor in factors]
    return [Tick(math.log10(v), plain(v)) for v in values if low <= math.log10(v) <= high]


def time_ticks(start: float, end: float, zone: str = "UTC") -> list[Tick]:
    """At round times on the zone's clocks, also where these change."""
    first, last = (local_time(time, zone) for time in (start, end))
    step = next((step for step in _TIME_STEPS if end - start <= step * _MOST_TIME_TICKS), None)
    if step is None:
        ticks = _month_ticks(first, last)
    else:
        offsets = {(one.utcoffset() or timedelta()).total_seconds() for one in (first, last)}
        times = {
            count * step - offset
            for offset in offsets
            for count in range(int((start + offset) // step), int((end + offset) // step) + 1)
            if local_time(count * step - offset, zone).utcoffset() == timedelta(seconds=offset)
        }
        ticks = [Tick(time, _time_label(local_time(time, zone))) for time in sorted(times)]
    return [tick for tick in ticks if start <= tick.value <= end]


def _month_ticks(first: datetime, last: datetime) -> list[Tick]:
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    step = next(step for step in _MONTH_STEPS if len(months) <= step * _MOST_TIME_TICKS)
    chosen = (divmod(month, 12) for month in months if month % step == 0)
    moments = [datetime(year, month + 1, 1, tzinfo=first.tzinfo) for year, month in chosen]
    return [Tick(one.timestamp(), one.strftime("%Y" if step >= 12 else "%b %Y")) for one in moments]


def _time_label(moment: datetime) -> str:
    if not (moment.hour or moment.minute or moment.second):
        return f"{moment.day} {moment:%b}"
    return f"{moment:%H:%M:%S}" if moment.second else f"{moment:%H:%M}"
