import numpy as np
import pytest

from monitor.config.site import SiteSettings
from monitor.figures.axes import Axis, site_axes
from monitor.figures.directions import directions_at
from monitor.figures.sections import Survey, section_charts
from tests.figures.tables import table_of

BEND = Axis("drive", np.array([[0.0, 0], [0, 100], [60, 180]]), chainage=500)


def axes_of(table, **settings):
    return site_axes(SiteSettings.model_validate({"name": "s", "epoch": "1h", **settings}), table)


def test_chainage_and_offset_follow_a_bend():
    """The second stretch has the direction (0.6, 0.8), and so (0.8, -0.6) to its right."""
    located = BEND.locate(np.array([[-3.0, 40, 0], [30 + 4, 140 - 3, 0], [0, -7, 0]]))
    assert located.chainage == pytest.approx([540, 650, 493])
    assert located.offset == pytest.approx([-3, 5, 0])
    assert located.distance == pytest.approx([3, 5, 7])


def test_a_shift_is_read_along_and_across_the_nearest_stretch():
    directions = directions_at(np.array([34.0, 137, np.nan]), {"drive": BEND})
    shift = np.array([0.010, 0.005, np.nan])
    assert directions["along:drive"].of(shift) == pytest.approx(0.010)
    assert directions["across:drive"].of(shift) == pytest.approx(0.005)
    assert directions["across:drive"].described == "Across drive, positive south-east"
    assert "up" not in directions


def test_a_trough_is_drawn_against_chainage_without_the_points_aside():
    chainage = np.arange(0.0, 61, 10)
    points = {f"P{at:.0f}": (0.6 * at, 0.8 * at, 9) for at in chainage[::-1]}
    table = table_of(points | {"aside": (50, 0, 9)})
    (axis, *_) = axes_of(table, axes={"road": {"line": ["P0", "P60"]}}).values()
    trough = -0.02 * np.exp(-((chainage - 20) ** 2) / 200)
    displacement = np.outer([*trough[::-1], 1.0], (0, 0, 1))
    surveys = [Survey(86400.0, displacement), Survey(0.0, displacement / 2)]
    settlement, *_ = section_charts(axis, table, surveys, "Europe/Paris")
    assert settlement.time == pytest.approx(chainage)
    assert [line.label for line in settlement.lines] == [
        "1970-01-02 01:00 CET",
        "1970-01-01 01:00 CET",
    ]
    assert settlement.lines[1].values == pytest.approx(500 * trough)


def test_a_tunnel_shows_closure_even_without_a_declared_axis():
    """Ring n closes by n mm all round, and the whole tunnel has shifted 2 mm east."""
    angles = np.radians([-90, -45, 0, 45, 90])
    outwards = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    rings = {
        f"{n}-{k}": 5 * way + (0, 10 * n, 0) for n in range(4) for k, way in enumerate(outwards)
    }
    table = table_of(rings)
    displacement = np.vstack([(0.002, 0, 0) - n * outwards / 1000 for n in range(4)])
    axis = axes_of(table)["the site"]
    crown, closure, across = section_charts(axis, table, [Survey(0.0, displacement)], "UTC")
    assert crown.lines[0].values == pytest.approx([0, -1, -2, -3])
    assert closure.lines[0].values == pytest.approx([0, 2, 4, 6])
    assert closure.names[1] == "1-0 to 1-4"
    assert across.lines[0].values == pytest.approx([2] * 4) and "east" in across.note
