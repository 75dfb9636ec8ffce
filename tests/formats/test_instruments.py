"""Each instrument's format, on made-up files whose answers can be worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from monitor.config.site import SiteSettings
from monitor.formats.common.checks import matrix_of
from monitor.formats.messages import decode_message
from monitor.values.measurements import Record
from monitor.watch.epochs.solutions import current_records
from tests.formats import samples
from tests.formats.samples import EQUATOR, MARCH, gama, gga, rmc, sentence, sinex

TAIL = "1 7 0.0040 0.0050 0.0060 0.0010 -0.0020 0.0030 0.00 24.9\n"
MIDNIGHT = MARCH + 14 * 3600


def position(record):
    return record.x, record.y, record.z


def test_rtklib_baselines_count_from_the_base(read):
    (record,) = read(samples.ALL["rtklib"], point="R1")
    assert (record.time, record.point, record.quality) == (MARCH, "R1", "fix")
    assert position(record) == approx((EQUATOR + 13, 1, 2), abs=1e-6)
    assert (record.sx, record.sy, record.sz) == approx((0.006, 0.004, 0.005))
    assert (record.cxy, record.cxz, record.cyz) == approx((9e-6, -4e-6, 1e-6))


def test_rtklib_without_a_header(read, caplog):
    (local,) = read(samples.RTKLIB_LINE)
    assert (local.time, position(local), local.frame) == (MARCH - 18, (1, 2, 3), None)
    assert "--time-system" in caplog.text
    (geodetic,) = read(f"2408 36000.000 0.000000000 0.000000000 5.0000 {TAIL}", time_system="utc")
    assert (geodetic.time, geodetic.x) == (MARCH, EQUATOR + 5)
    assert (geodetic.sy, geodetic.sz) == approx((0.005, 0.004))  # north is printed first


def test_rtklib_just_south_and_west_of_zero_in_japanese_time(read):
    header = "%  JST  latitude(d'\")   longitude(d'\")  height(m)\n"
    (record,) = read(f"{header}2026/03/01 19:00:00 -0 00 01.00000 -0 00 01.00000 0.0 {TAIL}")
    assert record.time == MARCH
    assert (record.y, record.z) == approx((-30.92, -30.72), abs=0.01)  # a second of arc


def test_rtklib_rounding_cannot_make_a_matrix_indefinite(read):
    line = "2408 0.0 1.0000 2.0000 3.0000 1 7 0.0001 0.0001 0.0000 0.0001 -0.0001 0.0001 0.0 9.9"
    (r,) = read(line)
    matrix = [[r.sx**2, r.cxy, r.cxz], [r.cxy, r.sy**2, r.cyz], [r.cxz, r.cyz, r.sz**2]]
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_a_cut_line_is_refused(refusal):
    assert "line 4" in refusal(samples.RTKLIB_HEADER + samples.RTKLIB_LINE[:46])
    assert "cut short" in refusal(samples.GSI[:-8])
    assert "cut short" in refusal(samples.PBO[:-15])
    assert "cut short" in refusal(sinex().partition(" 4 4 1\n")[0])


def test_nmea_adds_the_geoid_and_turns_the_precision(read):
    (record,) = read(samples.NMEA)
    assert (record.time, record.point, record.quality) == (MARCH, "data", "fix")
    assert position(record) == (EQUATOR + 30, 0, 0)
    assert (record.sx, record.sy, record.sz) == approx((0.03, 0.01, 0.02))


def test_nmea_ellipse_gives_the_correlation(read):
    spread = f"{np.sqrt(2.5):.6f}"  # semi-axes of 2 and 1, towards the north-east
    ellipse = sentence(f"GPGST,100000.00,1,2,1,45,{spread},{spread},1")
    (record,) = read(gga("100000.00") + ellipse, time="2026-03-01")
    assert (record.time, record.cyz) == (MARCH, approx(1.5))


@pytest.mark.parametrize(
    "log",
    [
        rmc("235958", "010326") + gga("235959") + gga("000001"),
        gga("235959") + gga("000001") + rmc("000002", "020326"),
        gga("235959") + gga("000001") + sentence("GPZDA,000001,02,03,2026,00,00"),
    ],
)
def test_nmea_passes_midnight(read, log):
    assert [record.time for record in read(log)] == [MIDNIGHT - 1, MIDNIGHT + 1]


def test_nmea_skips_and_counts_what_is_no_position(read, caplog):
    damaged = gga("100001").replace("10.0", "11.0") + gga("100002")[:-5] + "\n"
    unusable = gga("100003", quality=0) + gga("100004", quality=6) + gga("100005", heights=",,,")
    log = (samples.NMEA + damaged + unusable).encode() + b"\xb5b\0\xff" + gga("100006").encode()
    assert [record.time for record in read(log)] == [MARCH, MARCH + 6]
    assert "checksum is wrong or missing: 2" in caplog.text


def test_nmea_without_any_date_is_refused(refusal):
    assert "RMC or ZDA" in refusal(gga("100000"))


def test_a_pbo_date_that_a_spreadsheet_made_a_number_is_not_1970(refusal):
    assert "no date" in refusal(samples.PBO.replace("2026-03-01", "46082"))


def test_pbo_counts_from_the_reference_position(read):
    (record,) = read(samples.PBO)
    assert (record.point, record.time) == ("ABCD", MARCH + 2 * 3600)
    assert position(record) == approx((EQUATOR + 5.003, 0.002, 0.001), abs=1e-6)
    assert (record.sx, record.sy, record.sz) == approx((0.004, 0.002, 0.001))


@pytest.mark.parametrize(
    "content",
    [
        sinex(),
        sinex("U COVA", ["1 1 4e-6 1e-6", "2 2 9e-6", "3 3 16e-6", "4 4 1"]),
        sinex("L CORR", ["1 1 2e-3", "2 1 0.16666667 3e-3", "3 3 4e-3", "4 4 1"]),
        sinex("L INFO", [f"1 1 {9e6 / 35}", f"2 1 {-1e6 / 35} {4e6 / 35}", "3 3 62500", "4 4 1"]),
    ],
)
def test_sinex_in_every_kind_of_matrix(read, content):
    (points,) = read(content)
    assert points.records == (Record(MARCH, "ABCD", x=EQUATOR, y=1, z=-2, frame="ecef"),)
    assert matrix_of(points) * 1e6 == approx(np.array([[4, 1, 0], [1, 9, 0], [0, 0, 16]]))


def test_sinex_without_a_matrix_gives_standard_deviations(read):
    (record,) = read(sinex(rows=[]))
    assert (record.sx, record.sy, record.sz) == (0.002, 0.003, 0.004)


@pytest.mark.parametrize(
    ("axes", "angles", "east_north", "covariance"),
    [
        ("en", "right-handed", (1, 2), [[4, 1], [1, 9]]),
        ("en", "left-handed", (1, 2), [[4, -1], [-1, 9]]),
        ("ne", "left-handed", (2, 1), [[9, 1], [1, 4]]),
        ("sw", "left-handed", (-2, -1), [[9, 1], [1, 4]]),
        ("es", "left-handed", (1, -2), [[4, -1], [-1, 9]]),
        ("wn", "left-handed", (-1, 2), [[4, -1], [-1, 9]]),
        ("nw", "right-handed", (-2, 1), [[9, -1], [-1, 4]]),
        ("se", "right-handed", (2, -1), [[9, -1], [-1, 4]]),
        ("ws", "right-handed", (-1, -2), [[4, 1], [1, 9]]),
    ],
)
def test_gama_in_every_axis_convention(read, axes, angles, east_north, covariance):
    (points,) = read(gama(axes, angles))
    assert [(r.point, r.x, r.y, r.z) for r in points.records] == [("007", *east_north, None)]
    assert matrix_of(points) * 1e6 == approx(np.array(covariance))


def test_gama_refusals(refusal):
    assert "wrong size" in refusal(gama(values=(4, 1, 9)))
    assert "--xml" in refusal("<gama-local><network/></gama-local>")
    assert "entities" in refusal('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')


def test_gama_in_its_declared_encoding(read):
    text = gama().replace("007", "Křižík").replace('"1.0"?', '"1.0" encoding="iso-8859-2"?')
    assert read(text.encode("iso-8859-2"))[0].records[0].point == "Křižík"


def test_gsi_units_and_times(read):
    (record,) = read(samples.GSI)
    assert (record.point, position(record)) == ("A1", (515.836, -52.5871, 0.03079))
    words = ["110001+0000000000000100", "83..17+0000000000100000"]
    words += ["18....+0000000026300000", "19....+0000000003011000"]
    assert read("*" + " ".join(words)) == [Record(MARCH + 30, "100", z=3.048)]


def test_gsi_failed_shots_and_stations_are_no_positions(read):
    assert [
        record.point
        for record in read(
            "110001+00000001 81..00+00000000 82..00+00000000 83..00+00000000 \n"
            "110002+00000002 31..00+00000000 81..00+00500000 82..00+00500000 \n"
            "110003+00000003 84..40+00519659 85..40+00465244 86..40-00000588 \n"
            "110004+00000004 81..00+00000000 82..00+00001000 83..00+00000000 \n"
        )
    ] == ["4"]


def test_openadms(read, caplog):
    assert read(samples.OPENADMS) == [Record(MARCH, "P1", x=1.5, y=2.5, z=3.5)]
    assert "north-east" in caplog.text
    assert position(read(samples.OPENADMS, axes="north-east")[0]) == (2.5, 1.5, 3.5)


@pytest.mark.parametrize("envelope", ['{{"header": {}, "payload": {}}}', "[{}, {}]"])
def test_openadms_envelopes(read, envelope):
    def decode(header, payload):
        site = SiteSettings(name="pit", epoch="1h", sources={"s": {"axes": "east-north"}})
        return decode_message(envelope.format(header, payload).encode(), site=site, source="s")

    header = '{"from": "polarTransformer", "type": "observation"}'
    expected = Record(MARCH, "P1", "s", x=1.5, y=2.5, z=3.5)
    assert decode(header, samples.OPENADMS) == [expected]
    assert read(envelope.format(header, samples.OPENADMS), source="s") == [expected]
    assert decode('{"type": "heartbeat"}', '{"dt": "2026-03-01T10:00:00"}') == []


def test_rtklibs_ppp_in_nmea_is_analysed(read):
    records = read(rmc("100000.00", "010326") + gga("100000.00", quality=3))
    assert [record.quality for record in records] == ["ppp"]
    assert current_records(records, SiteSettings(name="pit", epoch="1h"))[0] == records
