"""The reduction against other people's results."""

import csv
import json
from datetime import datetime

import numpy as np
import pytest
from defusedxml import ElementTree
from pytest import approx

from monitor.formats.files import read_file, read_measurements
from monitor.formats.reduced import as_records
from monitor.geodesy.polar import GON
from monitor.geodesy.resection import Control, resect


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_la_valette_follows_its_published_records(shared_data):
    folder, published = shared_data / "la-valette", {}
    with (folder / "records.csv").open() as file:
        for row in csv.DictReader(file):
            if row["time"][:10] in ("2019-12-20", "2019-12-21"):
                published[row["point"], seconds(row["time"])] = [float(row[a]) for a in "xyz"]
    differences = {}
    for record in as_records(read_measurements(sorted(folder.glob("*.gka")))):
        for time in range(round(record.time) - 1, round(record.time) + 2):
            if theirs := published.get((record.point, time)):
                ours = (record.x, record.y, record.z)
                differences.setdefault(record.point, []).append(np.subtract(ours, theirs))
    rest = np.vstack([own - np.mean(own, axis=0) for own in differences.values()])
    rms = np.sqrt((rest**2).sum(axis=1).mean())
    print(f"{len(rest)} of {len(published)} records, {rms * 1000:.3f} mm RMS")
    assert len(rest) > 0.98 * len(published) > 1900
    assert rms < 0.0005


@pytest.mark.parametrize("station", ["4901", "4902"])
def test_a_resection_equals_that_of_gnu_gama(shared_data, station):
    """In an adjusted network, each station is the best one for the adjusted points that it saw."""
    root = ElementTree.parse(shared_data / "metro/epoch-1-fixed.xml").getroot()
    points = {}
    for point in (p for kind in ("fixed", "adjusted") for p in root.find(f".//{{*}}{kind}")):
        south, west, up = (float(axis.text) for axis in point[1:4])
        points[point[0].text] = (-west, -south, up)
    measured = {}
    for one in root.find(".//{*}observations"):
        if one.findtext("{*}from") == station:
            value, adjusted_sigma, f = (
                float(one.findtext("{*}" + k)) for k in ("obs", "stdev", "f")
            )
            own = measured.setdefault(one.findtext("{*}to"), {})
            own[one.tag.partition("}")[2]] = value, adjusted_sigma / (1 - f / 100)
    sights, covariances = [], []
    for own in measured.values():
        kinds = [own[kind] for kind in ("direction", "zenith-angle", "slope-distance")]
        polar, sigmas = np.array(kinds).T * [[GON, GON, 1], [GON / 1e4, GON / 1e4, 1e-3]]
        ends = [polar, *(polar + np.diag(sigmas))]
        sight, *shifted = (
            s * np.array([np.sin(z) * np.sin(a), np.sin(z) * np.cos(a), np.cos(z)])
            for a, z, s in ends
        )
        sights.append(sight)
        covariances.append((shifted - sight).T @ (shifted - sight))
    known = np.array([points[name] for name in measured])
    pose = resect(Control(np.array(sights), np.array(covariances), known))
    shift = next(o for o in root.find(".//{*}orientation-shifts") if o[0].text == station)
    print(station, pose.position - points[station], pose.orientation / GON % 400, shift[2].text)
    assert pose.position == approx(points[station], abs=5e-6, rel=0)
    assert pose.orientation / GON % 400 == approx(200 + float(shift[2].text), abs=1e-5)


@pytest.mark.parametrize("name", ["13a_two_face.gsi", "13b_two_face.gka"])
def test_field_files(shared_data, name):
    folder = shared_data.parent / "field-files"
    (case,) = (c for c in json.loads((folder / "expected.json").read_text()) if c["file"] == name)
    records = as_records(read_file(folder / name))
    for record, expected in zip(records, case["records"], strict=True):
        assert (record.point, record.time) == (expected["point"], seconds(expected["time"]))
        assert [record.x, record.y, record.z] == approx(
            [expected[a] for a in "xyz"], abs=2e-4, rel=0
        )
