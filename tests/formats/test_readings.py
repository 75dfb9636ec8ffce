"""Sensors' readings travel as records do."""

import json

import pytest

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats.json.records import to_dict
from monitor.formats.messages import decode_message
from monitor.values.measurements import Reading, Record
from tests.formats.samples import MARCH

SITE = SiteSettings(name="dam", epoch="1h")
AIR = {"time": "2026-03-01T10:00:00Z", "sensor": "air", "value": -3.5}


def decode(value):
    return decode_message(json.dumps(value).encode(), site=SITE, source="logger")


@pytest.mark.parametrize(
    "content",
    [
        "time,sensor,value\n2026-03-01T10:00:00Z,air,-3.5\n",
        "Sensor;Value;Time\nair;-3,5;1.3.2026 10:00\nair;;1.3.2026 11:00\n",
        json.dumps(AIR),
        json.dumps(to_dict(Reading(MARCH, "air", -3.5))),
    ],
)
def test_files_of_readings(read, content):
    assert read(content) == [Reading(MARCH, "air", -3.5)]


def test_a_message_may_mix_readings_with_records():
    assert decode([AIR, {"time": MARCH, "point": "A", "z": 1.0}]) == [
        Reading(MARCH, "air", -3.5, "logger"),
        Record(MARCH, "A", "logger", z=1.0),
    ]


@pytest.mark.parametrize("value", [None, "NaN", -7999])
def test_a_failed_reading_does_not_cost_the_others(value):
    assert decode([AIR | {"value": value}, AIR]) == [Reading(MARCH, "air", -3.5, "logger")]


def test_a_record_may_name_its_sensor():
    assert decode(AIR | {"point": "A", "z": 1.0}) == [Record(MARCH, "A", "logger", z=1.0)]


@pytest.mark.parametrize(
    ("change", "words"), [({"value": "warm"}, "not a number"), ({"time": None}, "time is missing")]
)
def test_a_faulty_reading_is_rejected(change, words):
    with pytest.raises(InputError, match=words):
        decode(AIR | change)
