"""Files that other people's instruments and programs wrote."""

from xml.etree import ElementTree

import numpy as np
import pytest
from pynmeagps import NMEAReader, llh2ecef
from pytest import approx

from monitor.errors import InputError
from monitor.formats.common.checks import matrix_of
from monitor.formats.common.geocentric import covariance_of
from monitor.formats.fields import read_field
from monitor.formats.files import read_file
from monitor.values.times import rfc3339


def positions(records):
    return np.array([(record.x, record.y, record.z) for record in records])


def test_one_solution_in_nine_spellings(shared_data):
    reference = list(read_file(shared_data / "rtklib/kin_xyz_date.pos"))
    assert len(reference) == 115
    assert rfc3339(reference[0].time) == "2005-04-01T23:59:47Z"
    spellings = sorted(shared_data.glob("rtklib/kin_*"))
    assert len(spellings) == 8
    for path in [*spellings, shared_data / "nmea/kin.nmea"]:
        records = list(read_file(path))
        assert [(r.time, r.quality) for r in records] == [(r.time, r.quality) for r in reference]
        assert np.linalg.norm(positions(records) - positions(reference), axis=1).max() < 0.002
        if path in spellings:
            for ours, theirs in zip(records, reference, strict=True):
                expected = covariance_of(theirs)
                assert covariance_of(ours) == approx(expected, abs=0.02 * expected.max())


@pytest.mark.parametrize(
    ("name", "count"),  # the lines that hold a position, by grep
    [
        ("rtklib/bowdoin_headerless.dat", 200),
        ("rtklib/rtklibpy_demo5_first640lines.pos", 616),
        ("nmea/polarx2.log", 0),  # 2D fixes only
        ("gnss-cascadia/ALBH.pbo.nam08.csv", 1538),
        ("gnss-california/solutions.csv", 52879),
        ("gsi/coords.gsi", 48),
        ("gsi/labor.gsi", 59),
        ("gsi/leica_gsi8_ertola.gsi", 688),
        ("openadms/openadms_observation.json", 0),  # the weather
    ],
)
def test_every_position_is_found(shared_data, name, count):
    assert sum(1 for _ in read_file(shared_data / name)) == count


@pytest.mark.parametrize("name", ["ublox-zed-f9p-nmea.log", "ublox-zed-f9r.log"])
def test_nmea_agrees_with_another_library(shared_data, name):
    lines = (shared_data / "nmea" / name).read_bytes().split(b"\n")
    fixes = [NMEAReader.parse(line[line.find(b"$GNGGA") :]) for line in lines if b"$GNGGA" in line]
    expected = [llh2ecef(fix.lat, fix.lon, fix.alt + fix.sep) for fix in fixes]
    records = list(read_file(shared_data / "nmea" / name))
    assert positions(records) == approx(np.array(expected), abs=1e-4, rel=0)
    assert [rfc3339(record.time)[11:19] for record in records] == [str(f.time) for f in fixes]


def test_slow_slip_goes_west(shared_data):
    records = list(read_file(shared_data / "gnss-cascadia/ALBH.pbo.nam08.csv"))

    def mean(start, end):
        return positions([r for r in records if start <= rfc3339(r.time) < end]).mean(axis=0)

    longitude = np.radians(-123.4875)
    shift = mean("2016-01-15", "2016-02-04") - mean("2015-11-25", "2015-12-15")
    assert -0.006 < shift @ [-np.sin(longitude), np.cos(longitude), 0] < -0.002


@pytest.mark.parametrize("name", ["test.snx", "STR1AUSPOS.SNX"])
def test_sinex_matrix_matches_the_printed_deviations(shared_data, name):
    path = shared_data / "sinex" / name
    estimates = path.read_text().split("SOLUTION/ESTIMATE")[1].splitlines()
    printed = np.array([line.split()[-2:] for line in estimates if " STA" in line], float)
    (points,) = read_file(path)
    assert positions(points.records).ravel() == approx(printed[:, 0], abs=1e-9, rel=0)
    assert np.sqrt(matrix_of(points).diagonal()) == approx(printed[:, 1], rel=1e-5)


@pytest.mark.parametrize(
    "name", ["gama/Hoepke_Distance_free.xml", "gama/data-1.xml", "metro/epoch-0-free.xml"]
)
def test_gama_matrix_gives_the_deviations_that_gama_prints(shared_data, name):
    """Gama's precision of each adjusted distance tests the axes and signs of the whole matrix."""
    field, checked = read_field(shared_data / name), 0
    for observation in ElementTree.parse(shared_data / name).find("{*}observations"):
        ends = [observation.findtext(tag) for tag in ("{*}from", "{*}to")]
        if observation.tag.endswith("distance") and set(ends) <= set(field.names):
            start, end = map(field.names.index, ends)
            along = field.coordinates[end] - field.coordinates[start]
            gradient = np.zeros_like(field.coordinates)
            gradient[end], gradient[start] = along, -along
            gradient = gradient.ravel() / np.linalg.norm(along)
            sigma = 1000 * np.sqrt(gradient @ field.covariance @ gradient)
            assert sigma == approx(float(observation.findtext("{*}stdev")), rel=1e-4)
            checked += 1
    assert checked >= 5


def test_gama_bands(shared_data):
    whole = read_field(shared_data / "gama/local_3d.xml").covariance
    diagonal = read_field(shared_data / "gama/local_3d.band0.xml").covariance
    assert diagonal == approx(np.diag(whole.diagonal()), rel=1e-4)
    with pytest.raises(InputError, match="indefinite, because it is cut to a band"):
        read_field(shared_data / "gama/local_3d.band2.xml")
