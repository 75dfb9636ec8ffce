"""The quick reader of plain messages gives what the general one gives."""

import json
from unittest import mock

from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats import messages
from monitor.formats.json.plain import plain_records

SITE = SiteSettings(name="pit", epoch="1h")
TIMES = st.sampled_from(["2026-03-01T10:00:00Z", "2026-03-01 11:00", 1772359200, 0, 5.5, "x"])
NUMBERS = st.sampled_from([0, 1, 0.002, 481000.12345])
POINT = {"point": st.sampled_from(["A", "B", " A", "007", "", 7]), "z": NUMBERS}
EXTRAS = {"source": st.sampled_from(["rts1", "rts1", "rts2"]), "sz": NUMBERS, "sx": NUMBERS}
RECORDS = st.fixed_dictionaries(POINT | {"time": TIMES}, optional=EXTRAS)
POINTS = st.lists(st.fixed_dictionaries(POINT, optional=EXTRAS | {"time": TIMES}), max_size=3)
SETS = st.fixed_dictionaries(
    {"time": TIMES, "points": POINTS}, optional={"source": EXTRAS["source"]}
)


def outcome(payload):
    try:
        return messages.decode_message(payload, site=SITE, source="rts1")
    except InputError as error:
        return str(error)


@settings(max_examples=200)
@given(RECORDS | st.lists(RECORDS, max_size=3) | SETS)
def test_both_readers_agree(message):
    payload = json.dumps(message).encode()
    with mock.patch.object(messages, "plain_records", return_value=None):
        general = outcome(payload)
    assert outcome(payload) == general


def test_it_takes_a_record_an_array_and_a_set():
    point = {"point": "A", "z": 1}
    for message in point | {"time": 60}, [point | {"time": 60}], {"time": 60, "points": [point]}:
        (record,) = plain_records(json.dumps(message).encode(), SITE.source("rts1"), "rts1", None)
        assert (record.time, record.point, record.source, record.z) == (60, "A", "rts1", 1)
