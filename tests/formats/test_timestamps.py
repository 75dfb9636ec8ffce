from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.formats.common.gpstime import gps_to_utc
from monitor.formats.common.timestamps import TimeReader
from monitor.values.times import rfc3339
from tests.formats.samples import MARCH


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-01T10:00:00Z",
        "2026-03-01t10:00:00z",
        "2026-03-01T11:30:00.000+01:30",
        "2026-03-01 05:00:00 -0500",
        "2026-03-01 10:00:00 UTC",
        "2026-03-01T09:59:60Z",
        "2026/3/1 10:00",
        "20260301T100000Z",
        "1.3.2026 10:00:00,0",
        "1. 3. 26 10.00",
        "01-Mar-26 10:00",
        "1 März 2026, 10:00",
        "March 1st, 2026 10:00 a.m.",
        "Sun, 01 Mar 2026 10:00:00 GMT",
        "2026年3月1日 10:00",
        "1772359200",
        "1.7723592e9",
    ],
)
def test_usual_spellings(text):
    assert TimeReader().read(text) == MARCH


@pytest.mark.parametrize(
    "text", ["", "nan", "2026-02-30", "2026-03-01 25:00", "1 Jui 2026", "2026-03-01 10:00 CST"]
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError):
        TimeReader().read(text)


def test_twelve_o_clock():
    assert TimeReader().read("2026-03-01 12:00 AM") == MARCH - 10 * 3600
    assert TimeReader().read("2026-03-01 12:00 PM") == MARCH + 2 * 3600


def test_arrival_settles_the_repeated_hour():
    reader, first = TimeReader("Europe/Berlin"), 1_792_888_200  # 2026-10-25T00:30:00Z
    assert reader.read("2026-10-25 02:30", near=first + 5) == first
    assert reader.read("2026-10-25 02:30", near=first + 3605) == first + 3600


@given(st.integers(0, 4 * 10**15))
def test_what_is_printed_reads_back_exactly(microseconds):
    time = TimeReader().read(microseconds / 1e6)
    assert TimeReader().read(rfc3339(time)) == time


@pytest.mark.parametrize(
    ("clock", "ahead"),  # IERS Bulletin C
    [
        ("1980-06-01", 0),
        ("2005-04-02", 13),
        ("2017-01-01T00:00:16", 17),
        ("2017-01-01T00:00:18", 18),
    ],
)
def test_gps_time_is_ahead_by_the_leap_seconds(clock, ahead):
    time = datetime.fromisoformat(clock).replace(tzinfo=UTC).timestamp()
    assert time - gps_to_utc(time) == ahead
