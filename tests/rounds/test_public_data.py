"""The reduction against other people's results."""

import numpy as np
import pytest
from defusedxml import ElementTree
from pytest import approx

from benchmarks.raw_rounds import against_la_valette
from monitor.geodesy.polar import GON
from monitor.geodesy.resection import Control, resect


def test_la_valette_follows_its_published_records(shared_data):
    matched, published, rms = against_la_valette(shared_data / "la-valette")
    assert matched > 0.98 * published > 1900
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
    assert pose.position == approx(points[station], abs=5e-6, rel=0)
    assert pose.orientation / GON % 400 == approx(200 + float(shift[2].text), abs=1e-5)
