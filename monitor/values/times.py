"""Times are Unix seconds and durations are seconds; this is how they are spelt."""

import re
from datetime import UTC, datetime, timedelta

from monitor.errors import InputError

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY

_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"ms": 0.001, "s": 1.0, "min": MINUTE, "m": MINUTE, "h": HOUR, "d": DAY, "w": WEEK}
_PART = re.compile(rf"\s*(\d+(?:\.\d+)?)\s*({'|'.join(_UNITS)})")


def rfc3339(time: float) -> str:
    """The spelling for machines, such as `2026-03-01T10:00:00Z`."""
    return (_UNIX_ZERO + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")


def readable_time(time: float) -> str:
    """The spelling for people, such as `2026-03-01 10:00 UTC`."""
    moment = _UNIX_ZERO + timedelta(seconds=time)
    return moment.strftime("%Y-%m-%d %H:%M:%S UTC" if moment.second else "%Y-%m-%d %H:%M UTC")


def parse_duration(text: str) -> float:
    """Seconds in a text such as `90s`, `1h30m` or `7d`."""
    parts = _PART.findall(text)
    if not parts or _PART.sub("", text).strip():
        raise InputError(
            f'{text!r} is not a duration: write a number and a unit, such as "30s", "5m", "1h", '
            '"1d" or "2w"'
        )
    return sum(float(number) * _UNITS[unit] for number, unit in parts)


def readable_duration(seconds: float) -> str:
    """A duration rounded to the unit that suits it, such as `3 h`."""
    for unit, name in ((DAY, "days"), (HOUR, "h"), (MINUTE, "min")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:.0f} {name}"
    return f"{seconds:.0f} s"
