"""GPS time, which runs ahead of UTC by the leap seconds since 1980."""

from bisect import bisect_right
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files

from monitor.values.times import DAY

GPS_ZERO = datetime(1980, 1, 6, tzinfo=UTC).timestamp()

_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"


@cache
def _leaps() -> list[float]:
    """When each leap second ended, on the GPS clock. Upgrading tzdata brings any new one."""
    leaps: list[float] = []
    for line in files("tzdata.zoneinfo").joinpath("leapseconds").read_text("utf-8").splitlines():
        if line.startswith("Leap"):
            _, year, month, day, *_ = line.split()
            start = datetime(int(year), _MONTHS.index(month) // 3 + 1, int(day), tzinfo=UTC)
            if start.timestamp() > GPS_ZERO:
                leaps.append(start.timestamp() + DAY + len(leaps) + 1)
    return leaps


def gps_to_utc(time: float) -> float:
    """Unix seconds, from a GPS clock's date and time that were read as if they were UTC."""
    return time - bisect_right(_leaps(), time)
