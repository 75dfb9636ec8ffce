import json
import tracemalloc

import msgspec
import numpy as np
import pytest

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats.common.checks import matrix_of
from monitor.formats.common.limits import MAX_MESSAGE_BYTES
from monitor.formats.json.records import to_dict
from monitor.formats.messages import decode_message
from monitor.formats.topics import source_of, subscriptions
from monitor.values.measurements import Baseline, Record
from tests.formats import samples
from tests.formats.samples import MARCH, gga, gst, rmc

GATEWAY = {
    "topics": ["gw/+/position"],
    "records": "data.fixes",
    "fields": {"point": "$topic.2", "time": "$.sent", "x": "enu.0", "y": "enu.1", "sx": "sd.e"},
    "time_format": "unix-ms",
}
SITE = SiteSettings(name="pit", epoch="1h", sources={"gw": GATEWAY, "east": {"timezone": "+08:00"}})
A = {"time": MARCH, "point": "A", "x": 1.0, "y": 2.0}


def decode(payload, source="rts1", **context):
    if not isinstance(payload, str | bytes):
        payload = json.dumps(payload)
    payload = payload.encode() if isinstance(payload, str) else payload
    return decode_message(payload, site=SITE, source=source, **context)


def set_of(covariance):
    return {"time": MARCH, "points": [{"point": "A", "x": 1, "y": 2}], "covariance": covariance}


def test_a_record_an_array_and_a_set_without_a_matrix_are_the_same():
    expected = [Record(MARCH, "A", "rts1", 1.0, 2.0)]
    assert decode(A) == decode([A]) == decode(set_of(None)) == expected
    assert decode(A | {"source": "rts1", "site": "pit", "battery": 12, "held": True}) == expected
    assert decode({"Time": "2026-03-01T10:00:00Z", "POINT": "A", "X": "1", "Y": 2}) == expected
    assert decode(json.dumps(A).encode("utf-16")) == expected


def test_names_are_text():
    assert [r.point for r in decode([A | {"point": "007"}, A | {"point": 7}])] == ["007", "7"]
    for name in ('a "b", c=d', "=1+1", "[red]<b>", "a\\b", "é"):
        assert decode(A | {"point": name})[0].point == name
    assert decode(A | {"point": " e\u0301 "})[0].point == "é"


def test_a_time_without_a_zone_is_in_the_sources_zone():
    assert decode(A | {"time": "2026-03-01T18:00:00"}, source="east")[0].time == MARCH


def test_a_set_keeps_its_matrix_which_may_be_singular():
    (points,) = decode(set_of([[1e-6, 1e-6], [1e-6, 0.999999e-6]]))
    assert np.array_equal(matrix_of(points), [[1e-6, 1e-6], [1e-6, 0.999999e-6]])


def test_baselines_come_as_json_or_as_a_table():
    expected = [Baseline(MARCH, "A", "B", 1, 2, 3, "rts1")]
    assert decode({"time": MARCH, "from": "A", "to": "B", "dx": 1, "dy": 2, "dz": 3}) == expected
    assert decode("time,from,to,dx,dy,dz\n1772359200,A,B,1,2,3") == expected


@pytest.mark.parametrize("name", ["csv", "json", "nmea", "rtklib", "pbo", "sinex", "openadms"])
def test_what_is_printed_decodes_to_the_same_values(name):
    (measurement,) = decode(samples.ALL[name])
    assert decode(to_dict(measurement)) == [measurement]


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ("", "empty"),
        (b"\xff\xfd\x80", "not text"),
        ('{"point": "A", "x": 1,}', "trailing comma"),
        ('{"point": "A", "x": 1', "cut short"),
        ([A, 5], "item 2: 5 is not a record"),
        ({"point": "A", "z": 1}, "time is missing"),
        ({"time": 0, "z": 1}, '"point" is missing'),
        (A | {"source": "rts2"}, "names the source 'rts2'"),
        (A | {"site": "dam"}, "names the site 'dam'"),
        ({"time": 0, "points": [A | {"source": "rts2"}]}, "names the source 'rts2'"),
        ("time,source,point,z\n0,rts2,A,1", "names the source 'rts2'"),
        ({"action": "silence", "effective": 0, "time": 0, "who": "x"}, "cannot be sent over MQTT"),
        (A | {"x": float("nan")}, "finite"),
        (A | {"x": 1e300}, "finite"),
        (A | {"x": True}, "not a number"),
        (A | {"x": 10**400}, "not a number"),
        (A | {"y": None}, "x and y alone"),
        (A | {"time": 1e15}, "too large"),
        (A | {"time": True}, "text or a number"),
        (A | {"sx": -0.001}, "not a standard deviation"),
        (A | {"cxy": 1e-6}, "needs sx and sy"),
        (A | {"sx": 0.001, "sy": 0.001, "cxy": 2e-6}, "indefinite"),
        (A | {"z": 0, "sx": 1, "sy": 1, "sz": 1, "cxy": 1, "cxz": 1, "cyz": -1}, "indefinite"),
        (A | {"frame": "utm"}, "frame 'utm' is unknown"),
        (A | {"point": 1.5}, "must be text"),
        (A | {"point": "a\nb"}, "control character"),
        (A | {"point": "a\ud800"}, "control character"),
        (A | {"point": "a\\"}, "backslash"),
        (A | {"point": "a" * 129}, "longer than 128"),
        ({"time": 0, "points": [A, A]}, "duplicate point name 'A'"),
        (set_of([[1]]), "wrong size, 1×1"),
        (set_of([[1, 0], [0]]), "wrong size"),
        (set_of([[1, 0.5], [0, 1]]), "not symmetric"),
        (set_of([[1e-6, 2e-6], [2e-6, 1e-6]]), "indefinite"),
        (set_of([[1e-6, 0], [0, -1e-8]]), "indefinite"),
        (set_of([[1, 0], [0, float("inf")]]), "finite"),
        (set_of([[1, 0], [0, None]]), "not a number"),
        (set_of([[]] * 1501), "limit is 1500"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_a_rejection_gives_its_reason(payload, words):
    with pytest.raises(InputError, match=words):
        decode(payload)


@pytest.mark.parametrize(
    ("start", "unit", "times", "words"),
    [
        (b"", b" ", MAX_MESSAGE_BYTES + 1, "bytes"),
        (b"", b"[", 50_000, "nested"),
        (b"[", b"[],", 1_000_000, "objects and arrays"),
        (b"[", b"1.5,", 3_000_000, "too many values"),
        (b"point,z\n", b"A,1\n", 1_000_000, "lines"),
        (b"point,z\nA,1\n", b"ab,", 3_000_000, "longer than"),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_built(start, unit, times, words):
    payload = start + unit * times
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=words):
            decode(payload)
        assert tracemalloc.get_traced_memory()[1] < 4 * len(payload) + 2**20
    finally:
        tracemalloc.stop()


def test_brackets_in_a_name_are_not_nesting():
    assert decode(A | {"point": '\\"' + "[" * 100})[0].x == 1


def test_nmea_may_come_a_sentence_at_a_time():
    context = {"memory": {}, "received": MARCH + 1e6}
    assert decode(rmc("100000.00", "010326"), **context) == []
    assert decode(gst("100000.00"), **context) == []
    (record,) = decode(gga("100000.00"), **context)
    assert (record.time, record.point, record.sx) == (MARCH, "rts1", pytest.approx(0.03))


def test_a_bare_gga_is_dated_by_its_arrival_only_if_it_is_fresh():
    assert decode(gga("235959.00"), received=MARCH + 14 * 3600 + 1)[0].time == MARCH + 50399
    with pytest.raises(InputError, match="no date"):
        decode(gga("100000.00"), received=MARCH + 5 * 3600)
    with pytest.raises(InputError, match="checksum"):
        decode(gga("100000.00").replace("10.0", "11.0"), received=MARCH)


def test_an_rtklib_header_holds_for_later_lines():
    memory = {}
    for line in samples.RTKLIB_HEADER.splitlines():
        assert decode(line, memory=memory) == []
    (record,) = decode(samples.RTKLIB_LINE, memory=memory)
    assert (record.time, record.frame, record.y) == (MARCH, "ecef", 1.0)


def test_a_gateway_is_read_through_its_mapping():
    payload = {"sent": MARCH * 1000, "data": {"fixes": [{"enu": [1, 2], "z": 3, "site": "x"}]}}
    assert subscriptions(SITE) == ["deformon/pit/solutions/+", "gw/+/position"]
    assert source_of("gw/P7/position", SITE) == "gw"
    assert decode(payload, "gw", topic="gw/P7/position") == [Record(MARCH, "P7", "gw", 1, 2, 3)]
    payload["data"]["fixes"][0]["enu"].pop()
    with pytest.raises(InputError, match=r"nothing at 'enu\.1'"):
        decode(payload, "gw", topic="gw/P7/position")


def test_a_gateways_source_still_takes_plain_records_on_its_usual_topic():
    payload = A | {"time": "2026-03-01T10:00:00Z"}
    assert decode(payload, "gw", topic="deformon/pit/solutions/gw")[0].point == "A"


def test_other_topics_are_not_the_sites():
    assert source_of("deformon/pit/solutions/rts1", SITE) == "rts1"
    for topic in ("deformon/dam/solutions/rts1", "deformon/pit/solutions/a/b", "gw/P7/battery"):
        assert source_of(topic, SITE) is None


@pytest.mark.parametrize("time", ["2026-03-01T10:00:00+01:00", "1.3.2026 10:00", 1772359200, 1.5])
@pytest.mark.parametrize(
    "fields", [{"z": 1, "sx": 0.5}, {"x": -0.0, "y": 2.5, "z": None, "source": "rts1"}]
)
def test_a_lone_record_equals_the_same_in_an_array_so_that_repeats_are_known(time, fields):
    site = SiteSettings(name="pit", epoch=3600, sources={"rts1": {"timezone": "Europe/Prague"}})
    record = {"time": time, "point": " 007 "} | fields
    lone, listed = (
        msgspec.msgpack.encode(decode_message(json.dumps(v).encode(), site=site, source="rts1"))
        for v in (record, [record])
    )
    assert lone == listed


def test_a_base_points_zeros_may_be_rounded_below_zero():
    points = [{"point": name, "z": 1.0} for name in "ABC"]
    value = {"time": 0, "points": points, "covariance": np.diag([-1e-12, 1e-6, 1e-6]).tolist()}
    site = SiteSettings(name="pit", epoch=3600)
    (found,) = decode_message(json.dumps(value).encode(), site=site, source="level")
    assert len(found.records) == 3
