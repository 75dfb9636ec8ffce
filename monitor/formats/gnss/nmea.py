"""NMEA 0183: positions from GGA, their precision from GST, and dates from RMC or ZDA."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from typing import Any

from msgspec.structs import replace

from monitor.errors import InputError
from monitor.formats.common.checks import check_record, quoted
from monitor.formats.common.context import ParseContext, located
from monitor.formats.common.document import Document
from monitor.formats.common.geocentric import from_geodetic
from monitor.formats.common.numbers import plain_number
from monitor.formats.common.timestamps import TimeReader
from monitor.values.measurements import Quality, Record
from monitor.values.times import DAY, HOUR

QUALITIES: dict[str, Quality] = {
    "1": "single",
    "2": "dgps",
    "3": "ppp",  # as RTKLIB writes it; by the standard it is the military service
    "4": "fix",
    "5": "float",
    "9": "dgps",  # SBAS
}
_ANY_SENTENCE = re.compile(r"\$(?:[A-Z]{5}|P[A-Z]{3,5}),[ -#%-)+-~]{0,200}\*[0-9A-Fa-f]{2}")
_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|GST|RMC|ZDA),[ -#%-)+-~]{0,200})(?:\*([0-9A-Fa-f]{2}))?")
_DAMAGED = "sentences whose checksum is wrong or missing"

Sentences = dict[str, list[str]]
"""The fields that follow the time, by the type of sentence."""


def recognises(head: str) -> bool:
    return bool(_ANY_SENTENCE.search(head) or _SENTENCE.match(head.lstrip()))


def read(document: Document, context: ParseContext) -> Iterator[Record]:
    memory = context.memory.setdefault("nmea", {})
    if context.received is not None and context.received - memory.get("heard", 0) > HOUR:
        memory.clear()
    undated: list[Record] = []
    for line, seconds, sentences in _epochs(document, context):
        with located(f"line {line}"):
            time = _time(seconds, sentences, memory, context)
            if "GST" in sentences:
                memory["precision"] = [seconds, sentences["GST"]]
            stated_at, precision = memory.get("precision", (None, []))
            record = _record(sentences, precision if stated_at == seconds else [], context)
        if time is not None:
            yield from _dated_backwards(undated, time)
            undated.clear()
        if record and time is None:
            undated.append(replace(record, time=seconds))
        elif record:
            yield replace(record, time=time)
    if undated:
        raise InputError(
            "GGA has no date, and no RMC or ZDA gives one: have the receiver send either, or give "
            "a file's first day with --time"
        )
    if context.is_message and _DAMAGED in context.skipped:
        raise InputError("an NMEA sentence's checksum is wrong or missing")


def _epochs(document: Document, context: ParseContext) -> Iterator[tuple[int, float, Sentences]]:
    """The sentences that share a time of day, with their first line and that time."""
    epoch: tuple[int, float, Sentences] | None = None
    with document.text(tolerant=True) as text:
        for number, line in enumerate(text, 1):
            for body, kind, checksum in () if line.startswith("# ") else _SENTENCE.findall(line):
                if not checksum or reduce(xor, body.encode()) != int(checksum, 16):
                    context.skipped[_DAMAGED] += 1
                    continue
                _, clock, *fields = body.split(",")
                if not (parts := re.fullmatch(r"([0-2]\d)([0-5]\d)([0-6]\d(?:\.\d*)?)", clock)):
                    continue  # the receiver does not know the time yet
                seconds = int(parts[1]) * HOUR + int(parts[2]) * 60 + float(parts[3])
                if not epoch or epoch[1] != seconds or kind in epoch[2]:
                    if epoch:
                        yield epoch
                    epoch = number, seconds, {}
                epoch[2][kind] = fields + [""] * 12
    if epoch:
        yield epoch


def _time(
    seconds: float, sentences: Sentences, memory: dict[str, Any], context: ParseContext
) -> float | None:
    if (day := _day(sentences)) is not None:
        time = day + seconds
    elif "time" in memory:  # a clock that seems to go back by hours has passed midnight
        earliest = memory["time"] - HOUR
        time = (earliest // DAY + (seconds < earliest % DAY)) * DAY + seconds
    elif context.given_time:
        time = TimeReader().read(context.given_time) // DAY * DAY + seconds
    elif context.received is not None:
        time = round((context.received - seconds) / DAY) * DAY + seconds
        return time if abs(time - context.received) < HOUR else None
    else:
        return None
    memory.update(time=time, heard=context.received or 0)
    return float(time)


def _day(sentences: Sentences) -> float | None:
    try:
        if (rmc := sentences.get("RMC")) and rmc[0] == "A" and rmc[7]:
            day, month, year = int(rmc[7][:2]), int(rmc[7][2:4]), int(rmc[7][4:6])
            year += 1900 if year >= 80 else 2000
        elif (zda := sentences.get("ZDA")) and all(zda[:3]):
            day, month, year = map(int, zda[:3])
        else:
            return None
        return TimeReader().read(datetime(year, month, day, tzinfo=UTC).timestamp())
    except (ValueError, OverflowError):
        raise InputError("the date in RMC or ZDA is no date") from None


def _dated_backwards(undated: list[Record], time: float) -> list[Record]:
    """Positions that came before the first date, each at the latest time that fits."""
    dated = []
    for record in reversed(undated):
        time = (time // DAY - (record.time > time % DAY)) * DAY + record.time
        dated.append(replace(record, time=time))
    return dated[::-1]


def _record(sentences: Sentences, gst: list[str], context: ParseContext) -> Record | None:
    if not (gga := sentences.get("GGA")):
        return None
    latitude, north, longitude, east, quality, _, _, altitude, unit, separation, *_ = gga
    if quality not in QUALITIES or not latitude or not longitude:
        context.skipped["GGA sentences without a measured position"] += 1
        return None
    if not altitude:
        context.skipped["GGA sentences without a height (2D fixes)"] += 1
        return None
    if north not in ("N", "S") or east not in ("E", "W") or unit != "M":
        raise InputError(f"{quoted(gga[:9])} is not a position as GGA spells it")
    x, y = _degrees(longitude, east), _degrees(latitude, north)
    height = plain_number(altitude) + plain_number(separation or "0")
    record = Record(0, context.point, context.source, x, y, height, quality=QUALITIES[quality])
    return from_geodetic(check_record(replace(record, **_precision(gst))))


def _degrees(text: str, hemisphere: str) -> float:
    degrees, minutes = divmod(plain_number(text), 100)
    if minutes > 60 or degrees < 0:
        raise InputError(f"{quoted(text)} is not degrees and minutes")
    return (degrees + minutes / 60) * (-1 if hemisphere in "SW" else 1)


def _precision(gst: list[str]) -> dict[str, float]:
    if not gst or not all(gst[4:7]):
        return {}
    north, east, up = (plain_number(cell) for cell in gst[4:7])
    if not all(0 < sigma < 1e5 for sigma in (north, east, up)):
        return {}
    precision = {"sx": east, "sy": north, "sz": up}
    major, minor, bearing = (plain_number(cell or "0") for cell in gst[1:4])
    if gst[3] and 1e-9 < minor < major < 1e9:
        # Receivers scale the ellipse differently, so only its shape is taken.
        sin, cos = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
        spread = math.hypot(major * sin, minor * cos) * math.hypot(major * cos, minor * sin)
        precision["cxy"] = (major**2 - minor**2) * sin * cos / spread * east * north
    return precision
