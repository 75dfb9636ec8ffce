"""Times are Unix seconds and durations are seconds; this is how they are spelt."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from monitor.errors import InputError

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
WEEK = 7 * DAY
YEAR = 365.25 * DAY

_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"ms": 0.001, "s": 1.0, "min": MINUTE, "m": MINUTE, "h": HOUR, "d": DAY, "w": WEEK}
_PART = re.compile(rf"\s*(\d+(?:\.\d+)?)\s*({'|'.join(_UNITS)})")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)


def rfc3339(time: float) -> str:
    """The spelling for machines, such as `2026-03-01T10:00:00Z`."""
    return (_UNIX_ZERO + timedelta(seconds=time)).isoformat().replace("+00:00", "Z")


@lru_cache(maxsize=64)
def time_zone(name: str) -> tzinfo:
    """The zone of a name such as `Europe/Prague`, or of an offset such as `+01:00`."""
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups()
        return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes or 0)))
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{name!r} is not a time zone: write a name such as "Australia/Perth", or an offset '
            'such as "+08:00"'
        ) from None


def local_time(time: float, zone: str = "UTC") -> datetime:
    """What the clocks of a zone show at a time."""
    return (_UNIX_ZERO + timedelta(seconds=time)).astimezone(time_zone(zone))


def zone_name(time: float, zone: str = "UTC") -> str:
    """What a zone is called at a time, such as `CEST`, or `UTC-03:00` if it has no letters."""
    moment = local_time(time, zone)
    name = moment.tzname() or ""
    return name if name.isalpha() else timezone(moment.utcoffset() or timedelta()).tzname(None)


def readable_time(time: float, zone: str = "UTC") -> str:
    """The spelling for people, such as `2026-03-01 11:00 CET`."""
    moment = local_time(time, zone)
    clock = moment.strftime("%Y-%m-%d %H:%M:%S" if moment.second else "%Y-%m-%d %H:%M")
    return f"{clock} {zone_name(time, zone)}"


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
