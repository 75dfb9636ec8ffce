import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from monitor.config.site import SiteSettings
from monitor.errors import InputError
from monitor.formats.common.checks import matrix_of, point_set
from monitor.formats.common.frames import to_site_frame
from monitor.values.measurements import Baseline, Record
from tests.formats.samples import EQUATOR

PRECISION = {"sx": 0.001, "sy": 0.002, "sz": 0.003}


def convert(measurement, site_crs=None, **source):
    site = SiteSettings(name="s", epoch="1h", crs=site_crs, sources={"default": source})
    (converted,) = to_site_frame([measurement], site)
    return converted


def values(record, names="x y z"):
    return [getattr(record, name) for name in names.split()]


def test_what_declares_nothing_is_left_alone():
    local, geocentric = Record(0, "A", x=1, y=2), Record(0, "A", x=EQUATOR, y=1, z=2, frame="ecef")
    assert convert(local) == convert(local, "EPSG:32631") == local
    assert convert(geocentric) == convert(geocentric, unit="ft", axes="north-east") == geocentric


def test_north_first_feet():
    record = Record(0, "A", x=10, y=20, z=30, sx=0.01, sy=0.02, cxy=1e-4)
    turned = convert(record, axes="north-east", unit="ft")
    assert values(turned) == approx([6.096, 3.048, 9.144])
    assert values(turned, "sx sy cxy") == approx([0.006096, 0.003048, 0.3048**2 * 1e-4])
    assert turned.sz is None


def test_heights_and_baselines_take_the_unit():
    assert convert(Record(0, "A", z=500, sz=2), unit="mm") == Record(0, "A", z=0.5, sz=0.002)
    baseline = convert(Baseline(0, "A", "B", 100, 200, 300), unit="cm")
    assert baseline == Baseline(0, "A", "B", 1, 2, 3)


def test_a_sets_matrix_is_carried_along():
    records = [Record(0, "A", x=1, y=2), Record(0, "B", z=3)]
    matrix = np.array([[4.0, 1, 0.5], [1, 9, 2], [0.5, 2, 1]])
    turned = convert(point_set(records, matrix), axes="north-west")
    assert matrix_of(turned) == approx(np.array([[9, -1, -2], [-1, 4, 0.5], [-2, 0.5, 1]]))


def test_geodetic_and_geocentric_sources_become_geocentric():
    record = Record(0, "A", x=0, y=90, z=10, **PRECISION)  # latitude first
    placed = convert(record, crs="EPSG:4326", axes="north-east")
    assert placed.frame == "ecef"
    assert values(placed) == approx([0, EQUATOR + 10, 0], abs=1e-6)
    assert values(placed, "sx sy sz") == approx([0.002, 0.003, 0.001], rel=1e-4)
    assert convert(Record(0, "A", x=EQUATOR, y=0, z=0), crs="EPSG:4978").frame == "ecef"


def test_geocentric_input_goes_into_the_sites_grid():
    """On its central meridian, 3° E, UTM has an easting of 500 km and a scale of 0.9996."""
    x, y = (EQUATOR + 50) * np.cos(np.radians(3)), (EQUATOR + 50) * np.sin(np.radians(3))
    record = Record(0, "A", x=x, y=y, z=0, sx=0.001, sy=0.001, sz=0.004, frame="ecef")
    placed = convert(record, "EPSG:32631")
    assert placed.frame is None
    assert values(placed) == approx([500_000, 0, 50], abs=1e-6)
    assert values(placed, "sx sy sz") == approx([0.0009996, 0.0039984, 0.001], rel=1e-4)


def test_precision_turns_between_neighbouring_zones():
    """At 60° N on their border, the grids of two zones differ by 2·atan(tan 3°·sin 60°)."""
    west = convert(Record(0, "A", x=6, y=60), "EPSG:32631", crs="EPSG:4326")
    record = Record(0, "A", x=west.x, y=west.y, sx=0.0, sy=1.0)
    east = convert(record, "EPSG:32632", crs="EPSG:32631")
    angle = 2 * np.arctan(np.tan(np.radians(3)) * np.sin(np.radians(60)))
    assert (east.x, east.y, east.z) == (approx(1e6 - west.x), approx(west.y), None)
    expected = [np.sin(angle), np.cos(angle), np.sin(angle) * np.cos(angle)]
    assert values(east, "sx sy cxy") == approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("own", "plain", "declared", "sent", "expected"),
    [  # each pair is one grid, which EPSG lists with two kinds of axes or units
        ("EPSG:31467", "EPSG:5677", {"axes": "north-east"}, (5.5e6, 3.5e6), (3.5e6, 5.5e6)),
        ("EPSG:5513", "EPSG:5514", {"axes": "south-west"}, (1.04e6, 7.4e5), (-7.4e5, -1.04e6)),
        ("EPSG:2227", "EPSG:26943", {"unit": "us-ft"}, (5_905_500, 1_968_500), (1.8e6, 6e5)),
    ],
)
def test_a_grids_own_axes_and_units_do_not_leak(own, plain, declared, sent, expected):
    record = Record(0, "A", x=sent[0], y=sent[1], z=0)
    assert values(convert(record, plain, crs=own, **declared), "x y") == approx(expected, abs=1e-3)
    back = convert(Record(0, "A", x=expected[0], y=expected[1]), own, crs=plain)
    assert values(back, "x y") == approx(expected, abs=1e-3)


def test_what_cannot_be_converted_says_why():
    with pytest.raises(InputError, match="check the source's crs"):
        convert(Record(0, "A", x=481000, y=7455000, z=0), crs="EPSG:4326")
    with pytest.raises(InputError, match="has no z"):
        convert(Record(0, "A", x=10, y=50), crs="EPSG:4326")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"crs": "EPSG:2227"}, "US survey foot"),
        ({"crs": "EPSG:0"}, "no known frame"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
        ({"columns": ["point", "eest"]}, "'eest' is not a field"),
        ({"topics": ["#"]}, "overlaps"),
        ({"topics": ["a/#/b"]}, "not an MQTT topic filter"),
        ({"fields": {"x": "e"}}, "give its `topics`"),
    ],
)
def test_a_doubtful_declaration_is_refused(source, words):
    with pytest.raises(ValidationError, match=words):
        convert(Record(0, "A", z=0), **source)
