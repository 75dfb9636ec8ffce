import json
import math
import random
from contextlib import suppress

import pytest
from pytest import approx

import monitor
from monitor.errors import InputError
from monitor.formats.common.frames import to_site_frame
from monitor.formats.files import read_file
from monitor.formats.json.records import to_dict
from monitor.formats.messages import decode_message
from monitor.formats.reduced import as_records
from monitor.formats.total_stations.shots import angle_unit_shown, spelt_in_gon, to_gon
from monitor.values.measurements import Record, Setup, Shot
from tests.formats.test_fuzz import mutate
from tests.rounds.instrument import PRISMS, START, Instrument, gka, site, worst

STATION_BLOCK = "110001+00000ST1 84..10+00100000 85..10+00200000 86..10+00010000 88..10+00001500\n"
GSI = STATION_BLOCK + (
    "110002+000000P1 21.322+10001000 22.322+10000500 31..00+00020000 51..1.+0012+034 "
    "87..10+00000100 18....+25150000 19....+01010000\n"
    "110003+000000P1 21.322+29999000 22.322+30000500 31..00+00020000 51..1.+0012+034 "
    "87..10+00000100 18....+25450000 19....+01010000\n"
)
GKA = gka(Instrument().round(START, ["A", "B"]))
JSON = {"time": START, "point": "P", "direction": 90, "zenith": 90, "distance": 20}


def openadms(**responses):
    sets = {name: {"type": "float", "unit": u, "value": v} for name, (v, u) in responses.items()}
    return {"target": "P1", "timestamp": "2025-01-01T00:00:00", "responseSets": sets}


OPENADMS = openadms(
    **{"hz0": (1.5709, "rad"), "v0": (1.5709, "rad"), "slopeDist0": (20.0, "m")},
    **{"hz1": (4.7123, "rad"), "v1": (4.7125, "rad"), "slopeDist1": (20.0, "m")},
)


@pytest.fixture
def write(tmp_path):
    def write(content, name="data"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def decode(payload, memory=None, **source):
    text = payload if isinstance(payload, str) else json.dumps(payload)
    return decode_message(text.encode(), site=site(source), source="rts", memory=memory)


def place(shots):
    (record,) = as_records(shots)
    return record.x, record.y, record.z


def test_gsi_shots(write):
    first, second = read_file(write(GSI))
    setup = Setup("ST1", (100, 200, 10), 1.5)
    assert first == Shot(START + 15, "P1", 100.01, 100.005, 20, "default", setup, 0.1, 0.034, 12)
    assert place([first, second]) == approx((120, 200, 11.4), abs=1e-4)


@pytest.mark.parametrize(
    "words",
    [
        "21.323+04500000 22.323+06000000 31..00+00020000",
        "21.324+04459600 22.324+06000000 31..06+00200000",
        "21.325+08000000 22.325+10666667 31..01+00065617",
        "21.322+05000000 22.322+06666667 32..10+00017321",
    ],
)
def test_gsi_units(write, words):
    expected = (100 + 10 * math.sqrt(1.5), 200 + 10 * math.sqrt(1.5), 21.5)
    shots = read_file(write(f"{STATION_BLOCK}110002+000000P1 {words}\n"))
    assert place(shots) == approx(expected, abs=5e-4)


def test_gsi_with_coordinates_stays_coordinates(write):
    both = "110004+000000P2 21.322+10001000 22.322+10000500 31..00+00020000 83..00+00001000\n"
    assert [type(one) for one in read_file(write(GSI + both))] == [Record]


def test_gsi_without_times_gives_a_record_for_each_set(write):
    untimed = "".join(line[:79] + "\n" for line in GSI.splitlines())
    records = list(as_records(read_file(write(untimed * 2))))
    assert [math.isnan(record.time) for record in records] == [True, True]
    assert monitor.read_field(write(untimed * 2)).names == ("P1",)


def test_gka_shots(write):
    text = GKA.replace("0.0003,0.000,0.000,0.142", "0.0003,0.100,-0.030,0.142")
    first, plain = next(read_file(write(text))), next(read_file(write(GKA)))
    assert (first.time, first.target_height, first.prism_constant) == (START, 0.1, -0.03)
    assert first.distance == approx(plain.distance - 0.03)
    assert (first.pressure, first.temperature) == (1013.25, 20)
    found = {r.point: (r.x, r.y, r.z) for r in as_records(read_file(write(GKA)))}
    assert worst(found) < 2e-5


def test_a_gka_file_may_begin_within_a_round(write):
    rest = GKA.split("\n", 2)[2]
    assert list(read_file(write(rest + GKA))) == list(read_file(write(GKA + GKA)))
    assert {shot.setup for shot in read_file(write(rest))} == {None}


def test_a_cut_gka_line_is_refused(write):
    for length in range(8, 100, 3):
        with pytest.raises(InputError, match="line 6"):
            list(read_file(write(GKA[: GKA.rindex("7,B") + length])))


@pytest.mark.parametrize("text", [GSI, GKA])
def test_a_line_in_each_message_gives_the_same_shots(text):
    memory = {}
    shots = [shot for line in text.splitlines() for shot in decode(line, memory)]
    assert shots == decode(text)
    assert decode([to_dict(shot) for shot in shots]) == shots


def test_shots_in_json():
    with pytest.raises(InputError, match="angle_unit"):
        decode(JSON)
    assert decode(JSON, angle_unit="deg") == [Shot(START, "P", 100, 100, 20, "rts")]
    assert decode(JSON | {"direction": "90°00'00\"", "zenith": "90-00-00"})[0].zenith == 100
    assert decode(JSON | {"distance": 0, "angle_unit": "gon"}) == []
    assert decode(JSON | {"z": 1.0}) == [Record(START, "P", "rts", z=1.0)]
    freezing = Shot(START, "P", 0, 100, 20, "rts", None, temperature=0.0)
    assert decode(to_dict(freezing)) == [freezing]
    with pytest.raises(InputError, match="pressure in hPa"):
        decode(JSON | {"angle_unit": "gon", "pressure": 101325})


def test_a_sources_axes_and_unit_apply_to_its_shots():
    source = {"axes": "north-east", "unit": "ft"}
    station = {"station_x": 1000, "station_y": 2000, "station_z": 0}
    shots = decode(JSON | station | {"angle_unit": "deg"}, **source)
    assert place(to_site_frame(shots, site(source))) == approx((615.696, 304.8, 0), abs=1e-5)


def test_a_gateways_own_names_for_angles():
    fields = {"direction": "hz", "zenith": "v"}
    settings = site({"topics": ["gw/rts"], "fields": fields, "angle_unit": "gon"})
    payload = json.dumps({"time": START, "point": "P", "hz": 1, "v": 99, "distance": 20}).encode()
    shots = decode_message(payload, site=settings, source="rts", topic="gw/rts")
    assert shots == [Shot(START, "P", 1, 99, 20, "rts")]


def test_openadms_shots():
    assert place(decode(OPENADMS)) == approx((20, 0, 0), abs=3e-4)
    one = {"hz": (0, "rad"), "v": (100, "gon"), "slopeDist": (1000.01, "m")}
    (shot,) = decode(openadms(**one, atmosphericPpm=(10, "none"), slopeDistRaw=(1000, "m")))
    assert (shot.zenith, shot.distance, shot.ppm) == (100, 1000.01, 10)


def test_openadms_weather():
    air = {"temperature": ("68.0", "F"), "pressure": ("1011.3", "mbar")}
    (shot,) = decode(openadms(hz=(0, "rad"), v=(100, "gon"), slopeDist=(20, "m"), **air))
    assert (shot.temperature, shot.pressure) == (20, 1011.3)
    declaring = site(sensors={"temperature": {"kind": "temperature"}})
    (reading,) = decode_message(json.dumps(openadms(**air)).encode(), site=declaring, source="rts")
    assert (reading.sensor, reading.value) == ("temperature", 20)


def test_angles():
    assert to_gon(-0.2960, "dms") == to_gon(-0.5, "deg")
    assert to_gon(89.59, "dms") == spelt_in_gon("89° 59′ 00″") == approx(99.981481)
    sums = {
        "gon": (93.2, 306.8),
        "deg": (83.45, 276.55),
        "dms": (83.27, 276.33),
        "rad": (1.5, 4.783),
    }
    for unit, zeniths in sums.items():
        assert angle_unit_shown(("A", zenith) for zenith in zeniths) == unit
    assert angle_unit_shown([("A", 93.2), ("A", 93.2)]) is None


def test_convert_uses_a_sites_settings_and_can_keep_the_shots(cli, write):
    config = '[[sites]]\nname = "a"\nepoch = "1h"\n[sites.sources.default]\nprism_constant = 0.0\n'

    def convert(*options):
        return [json.loads(line) for line in cli("convert", write(GSI), *options).out.splitlines()]

    assert [line["x"] for line in convert()] == approx([120])
    assert [line["x"] for line in convert("--config", write(config, "c"))] == approx([119.966])
    assert [line["direction"] for line in convert("--raw")] == [100.01, 299.99]


def test_convert_says_what_it_assumed(cli, write):
    assert "4 shots became 2 records. Distances are corrected" in cli("convert", write(GKA)).err
    assert "no station" not in cli("convert", write(GSI)).err
    assert "no station" in cli("convert", write(GSI.removeprefix(STATION_BLOCK))).err


def test_two_raw_files_are_compared(write):
    moved = Instrument(PRISMS | {"C": (975.0, 2055.0, 100.99)}, noise=1).round(START)
    before = monitor.read_field(write(gka(Instrument().round(START))))
    result = monitor.analyse(before, monitor.read_field(write(gka(moved))))
    assert [block["points"] for block in result.to_dict()["moved"]] == [["C"]]


SEEDS = {"gsi": GSI, "gka": GKA, "openadms": json.dumps(OPENADMS)}
SEEDS["json"] = json.dumps([to_dict(shot) for shot in decode(GKA)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SEEDS)
def test_damaged_data_give_records_or_a_refusal(write, name):
    chance, accepted = random.Random(name), 0
    for _ in range(250):
        with suppress(InputError):
            shots = list(read_file(write(mutate(SEEDS[name], chance))))
            for record in as_records(shots):
                json.dumps(to_dict(record), allow_nan=False)
            accepted += 1
    assert 0 < accepted < 250
