import re

import numpy as np
import pytest

from monitor.figures import words
from monitor.figures.plan import STATES, Outline, Plan

NAN = np.nan
SQUARE = np.array([[0, 0, 0], [100, 0, 0], [100, 100, 0], [0, 100, 0], [50, 50, 0]], float)


def plan_of(position, states=None, **options):
    position = np.array(position, float)
    names, states = [f"P{n}" for n in range(len(position))], states or ["moving"] * len(position)
    return Plan(names, states, position, 0 * position + 0.01, 0.001, **options).draw()


@pytest.mark.parametrize(
    "position",
    [
        [[5, 5, 5]],
        [[5, 5, NAN], [5, 5, NAN]],
        [[0, 0, 0], [900, 0, 0], [300, 0, 0]],
        [[0, 0, 0], [0, 9e5, 0], [0, 300, 0]],
        [[NAN, NAN, 1]],
        [[NAN, NAN, height] for height in range(70)],
    ],
)
def test_any_network_lies_within_the_sheet(position):
    drawing = plan_of(position, outlines=[Outline("A", range(len(position)))])
    places = np.array(re.findall(r'at point \w+" x="(.*?)%" y="(.*?)%"', drawing), float)
    assert len(places) == len(position) and (places > 3).all() and (places < 97).all()
    assert "nan" not in drawing


def test_a_point_without_a_place_is_named_below_the_plan():
    assert "heights only: P2." in plan_of([[0, 0, 0], [9, 9, 0], [NAN, NAN, 3]])


def test_an_outline_goes_around_its_corners():
    drawing = plan_of(SQUARE, outlines=[Outline("A", range(5))])
    assert re.search(r'hull edge" d="([^"]*)', drawing)[1].count("L") == 3


def test_each_state_differs_in_more_than_colour():
    drawing = plan_of([[n, 0, 0] for n in range(len(STATES))], list(STATES))
    shapes = dict(re.findall(r'class="mark (\w+)" d="([^"]*)"', drawing))
    assert shapes.pop("untested") == shapes["still"]  # the same, but hollow
    assert len(set(shapes.values())) == len(STATES) - 1


def test_an_ellipse_lies_along_its_covariance():
    """Variances of 9 and 1, along the north-east and across it."""
    regions = 1e-6 * np.array([[[5, 4, 0], [4, 5, 0], [0, 0, 1]]])
    drawing = plan_of([[0, 0, 0]], regions=regions)
    major, minor, turn = re.search(r'rx="(.*?)" ry="(.*?)".*?rotate\((.*?)\)', drawing).groups()
    assert float(major) / float(minor) == pytest.approx(3, rel=0.03)
    assert float(turn) == 135  # clockwise, since y points down


@pytest.mark.parametrize(
    ("row", "groups", "place"),
    [
        (0, {}, "in the south-west"),
        (3, {}, "in the north-west"),
        (4, {}, "in the middle"),
        (1, {"all": "ABCDE", "ramp": "BC", "other": "A"}, "in ramp"),
    ],
)
def test_places_in_words(row, groups, place):
    assert words.place(["ABCDE"[row]], SQUARE[[row]], SQUARE, groups) == place


def test_creep_is_given_for_a_year():
    assert (words.pace(0.003), words.pace(0.0001)) == ("3.0 mm a day", "36.5 mm a year")


def test_the_captions_of_blocks_in_one_place_go_to_different_sides():
    drawing = plan_of(SQUARE, outlines=[Outline(label, [4]) for label in "ABC"])
    assert (
        len(set(re.findall(r'label block \w+" x=".*?" y=".*?" (dx=".*?" dy=".*?")', drawing))) == 3
    )


def test_close_neighbours_are_named_on_different_sides():
    drawing = plan_of([*SQUARE, [50.5, 50, 0]])
    assert len(set(re.findall(r'name \w+" (x=".*?" y=".*?")>P[45]<', drawing))) == 2
