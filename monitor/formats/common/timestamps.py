"""Times as people and programs spell them."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import repeat
from operator import sub

from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.values.times import DAY, time_zone

UNTIMED = math.nan
"""The time of a measurement whose file gives none. Only `convert` and `analyse` take these."""
SERIAL_DATES = 30_000, 60_000
"""The numbers by which spreadsheets count the days from 1982 to 2064."""

_EARLIEST = datetime(1900, 1, 1, tzinfo=UTC).timestamp()
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_EXCEL_ZERO = datetime(1899, 12, 30)  # noqa: DTZ001 (a spreadsheet's times have no zone)
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari jän",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?", re.IGNORECASE)
_IN_UTC = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_SPELLING = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?: (?P<compact>\d{8})
      | (?P<a>\d{1,4}|[^\W\d_]{3,10})(?:st|nd|rd|th)?(?P<mark>[-/.\ 年])\ ?
        (?P<b>\d{1,2}|[^\W\d_]{3,10})(?:st|nd|rd|th)?[-/.,\ 月]{1,2}(?P<c>\d{1,4})[.日]? )
    (?: (?:[T_\ -]|,\ |\ at\ |\ -\ )
        (?P<hour>\d{1,2})[:.h-]?(?P<minute>\d\d)(?:[:.-]?(?P<second>\d\d(?:[.,]\d+)?))?
        (?:\ ?(?P<half>[ap])\.?\ ?m\.?)?
        (?:\ ?(?P<zone>Z|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z]{3,4}))? )?""",
    re.VERBOSE | re.IGNORECASE,
)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\.?)?", re.IGNORECASE)
# CST, IST and BST each stand for several zones, and are left out.
_ZONE_HOURS = {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {"SAST": 2, "MSK": 3, "AWST": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10}
_ZONE_HOURS |= {"AEDT": 11, "NZST": 12, "NZDT": 13, "EDT": -4, "EST": -5, "MDT": -6, "MST": -7}
_ZONE_HOURS |= {"PDT": -7, "PST": -8}
_ZONE_NAME = re.compile(
    r"\b(?:(?:UTC|GMT)(?: ?[+-]\d\d?(?::?\d\d)?)?|[A-Z][a-z]+/[A-Z][\w/-]+|[A-Z]{2,4}[TZ])\b"
    r"|(?<=[\s(\[])[+-]\d\d:\d\d"
)
_RESPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), usual)
    for pattern, usual in (
        (rf"^({_CLOCK.pattern})[ ,]+(.+)", r"\2 \1"),  # the time first, as u-center has it
        (r" (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})$", r" \2 \1"),  # the year last, as C has it
        (r"^(\d\d?)([a-z]{3})(\d\d)", r"\1 \2 \3"),
        (r"(?<=\d) ?(uhr|hrs?|h)$|(?<= [+-]\d{4}) [A-Z]{3,4}$", ""),
    )
]


def zone_named(text: str) -> str | None:
    """The zone that a text names, as `timezone` would spell it."""
    if text in _ZONE_HOURS:
        return f"{_ZONE_HOURS[text]:+03d}:00"
    if not re.fullmatch(r"Z|UTC|GMT|(UTC|GMT)? ?[+-][\d:]{1,5}|[A-Z][a-z]+/[\w/+-]+", text):
        return None
    try:
        time_zone(text)
    except ValueError:
        return None
    return text


def zones_in(text: str) -> list[str]:
    """The names of zones in a heading or a sentence."""
    return [name for name in _ZONE_NAME.findall(text) if zone_named(name)]


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text) is not None


def is_date(text: str) -> bool:
    """Whether a text spells a date in any order, with or without a time. A number does not."""
    parts = _parts(text)
    return parts is not None and not spelt_as_number(text) and bool(_possible_days(parts, None))


def is_compact_date(text: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text) is not None


def _parts(text: str) -> re.Match[str] | None:
    text = " ".join(text[:80].split())
    if (parts := _SPELLING.fullmatch(text)) and not parts["zone"]:
        return parts
    for pattern, usual in _RESPELLINGS:
        text = pattern.sub(usual, text)
    return _SPELLING.fullmatch(text)


def spelt_as_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


class TimeReader:
    """Reads times, with what the user said about those that do not explain themselves."""

    def __init__(
        self, zone: str = "UTC", date_order: str | None = None, time_format: str | None = None
    ) -> None:
        self._zone_name = zone
        self._zone = time_zone(zone)
        self._order = date_order
        self._format = time_format

    def read(self, value: str | float, near: float | None = None) -> float:
        """Unix seconds. In the hour that summer time repeats, the reading nearer to `near`."""
        first, second = self.readings(value)
        return second if near is not None and abs(second - near) < abs(first - near) else first

    def read_plain(self, texts: Sequence[str]) -> list[float] | None:
        """Many times at once, if all are plainly ISO 8601 or Unix seconds and have one meaning."""
        if self._format or not texts:
            return None
        width, joined = len(texts[0]), "".join(texts)
        try:
            if width < 19 and joined.replace(".", "").isdecimal():
                times = [round(float(text), 6) for text in texts]
                return times if max(times) < 1e11 else None
            if width < 19 or len(joined) != width * len(texts):
                return None
            if set(joined[4::width] + joined[7::width]) != {"-"} or set(joined[16::width]) != {":"}:
                return None
            if datetime.fromisoformat(texts[0]).tzinfo is None:
                if not isinstance(self._zone, timezone):
                    return None
                offset = datetime(2000, 1, 1, tzinfo=self._zone).isoformat()[19:]
                texts = [text + offset for text in texts]
            spans = map(sub, map(datetime.fromisoformat, texts), repeat(_UNIX_ZERO))
            times = list(map(timedelta.total_seconds, spans))
        except (ValueError, TypeError):
            return None
        return times if min(times) >= _EARLIEST and max(times) < _LATEST else None

    def readings(self, value: str | float) -> tuple[float, float]:
        """The earlier and the later meaning, which differ only when summer time ends."""
        try:
            moment = self._moment(value)
            if moment.tzinfo:
                first = second = moment.timestamp()
            else:
                first = moment.replace(tzinfo=self._zone).timestamp()
                second = moment.replace(tzinfo=self._zone, fold=1).timestamp()
        except InputError:
            raise
        except (ValueError, OverflowError, re.error):
            spelling = f"the form {self._format}" if self._format else "a known form"
            raise InputError(
                f"{quoted(value)} is not a date and time in {spelling}: write it as "
                "2026-03-01T10:00:00Z or as Unix seconds, or give its pattern with --time-format"
            ) from None
        if first > second:
            raise InputError(
                f"{quoted(value)} does not exist in {self._zone_name}, where summer time skips it: "
                'for a clock that stays on standard time, give --timezone an offset like "+01:00"'
            )
        if not _EARLIEST <= first < _LATEST:
            raise InputError(f"the time {quoted(value)} is outside the years 1900 to 9998")
        return first, second

    def _moment(self, value: str | float) -> datetime:
        # A source with its own pattern still gets RFC 3339 from `publish` and `export`.
        if self._format and "%" in self._format and not _IN_UTC.fullmatch(str(value)):
            return datetime.strptime(str(value).strip(), self._format)  # noqa: DTZ007
        if not isinstance(value, str):
            return self._from_number(value)
        if len(value) > 80:
            raise ValueError
        text = " ".join(value.split())
        if spelt_as_number(text):
            if re.fullmatch(r"(19|20)\d{12}", text):
                return _from_text(f"{text[:8]}T{text[8:]}", None)
            return self._from_number(float(text.replace(",", ".")))
        if len(text) >= 19 and text[4] == text[7] == "-" and text[13] == text[16] == ":":
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        return _from_text(text, self._order)

    def _from_number(self, number: float) -> datetime:
        if self._format == "excel":
            return _EXCEL_ZERO + timedelta(seconds=round(number * DAY))
        if self._format == "year":
            start, end = (datetime(int(number) + n, 1, 1, tzinfo=UTC) for n in (0, 1))
            return start + timedelta(seconds=round((end - start).total_seconds() * (number % 1)))
        seconds = number / 1000 if self._format == "unix-ms" else number
        if seconds >= 1e11:
            raise InputError(
                f"the time {number:.15g} is too large for Unix seconds: for milliseconds, set "
                "--time-format (time_format in the configuration) to unix-ms"
            )
        return _UNIX_ZERO + timedelta(seconds=seconds)


def _from_text(text: str, order: str | None) -> datetime:
    parts = _parts(text)
    if not parts:
        raise ValueError
    days = set(_possible_days(parts, order).values())
    if len(days) > 1:
        raise ambiguous_date(text)
    if not days:
        raise InputError(f"{quoted(text)} is no date" + (f" in the order {order}" if order else ""))
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if parts["half"].lower() == "p" else 0)
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    zone: tzinfo | None = None
    if name := parts["zone"]:
        zone = time_zone(zone_named(name.upper()) or "unknown zone")
    return days.pop().replace(tzinfo=zone) + timedelta(hours=hour, minutes=minute, seconds=second)


def _possible_days(parts: re.Match[str], order: str | None) -> dict[str, datetime]:
    """The date in each order of day, month and year that it can be read in."""
    if compact := parts["compact"]:
        cells, orders = [compact[:4], compact[4:6], compact[6:]], ["ymd"]
    else:
        cells = [parts["a"], parts["b"], parts["c"]]
        if len(cells[0]) == 4 and cells[0].isdecimal():
            orders = ["ymd"]
        elif not cells[0].isdecimal():
            orders = ["mdy"]
        elif not cells[1].isdecimal():
            orders = ["ymd" if order == "ymd" and len(cells[2]) < 4 else "dmy"]
        elif order:
            orders = [order]
        elif parts["mark"] == ".":
            orders = ["dmy"]  # no country writes the month first with dots
        else:
            orders = ["dmy", "mdy", "ymd"]
    days = {}
    for candidate in orders:
        year, month, day = (cells[candidate.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2:
            try:
                century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
                days[candidate] = datetime(century + int(year), _month(month), int(day))  # noqa: DTZ001
            except ValueError:
                continue
    return days


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    (month,) = (
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(text.lower()) for name in names.split())
    )
    return month


def infer_date_order(texts: Iterable[str]) -> str | None:
    """The one order that all of these dates allow, if they need one. Reads no more than it must."""
    orders = {"dmy", "mdy", "ymd"}
    for text in texts:
        parts = _parts(text)
        if not parts:
            continue
        if parts["compact"] or len(parts["a"]) > 2 or len(parts["b"]) > 2 or parts["mark"] == ".":
            return None
        orders = orders & _possible_days(parts, None).keys() or orders
        if len(orders) == 1:
            return orders.pop()
    return None


def ambiguous_date(text: str) -> InputError:
    return InputError(
        f"the date {quoted(text)} is ambiguous, since nothing shows which number is the day and "
        "which the month: give --date-order dmy, mdy or ymd (date_order in the configuration)"
    )
