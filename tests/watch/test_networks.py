"""Sites of other shapes: fewer axes, free stations, full matrices, several instruments."""

import re

import numpy as np
import pytest
from pyproj import Transformer

from monitor.simulation.pit import Pit
from monitor.values.measurements import PointSet, Record
from tests.watch.runs import (
    BASELINE,
    at,
    pit_settings,
    records_of,
    rounds,
    run,
    site,
    turn_about_vertical,
)

STEP = BASELINE + 5
SIGMA = 0.001


def field(count, dimension, seed=0):
    random = np.random.default_rng(seed)
    positions = random.uniform(0, 200, (count, dimension)) * [0.1, 1, 1][:dimension][::-1]
    return [f"P{n:02d}" for n in range(count)], positions, random


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    "model", ["none", "translation", "levelled", "congruence", "similarity", "affine"]
)
def test_every_model_names_a_moved_point_in_every_dimension(model, dimension):
    names, positions, random = field(12, dimension)
    shift = np.array([0.02, -0.01, 0.015])[:dimension]
    records = []
    for index in range(28):
        now = positions + 5e5 + random.normal(0, SIGMA, positions.shape)
        now[4] += shift * (index >= 24)
        records += records_of(index, names, now)
    result = run(site(model=model, baseline=20), records)
    assert result.named() == {"P04"}
    assert result.epochs[-1].moved[0].shift == pytest.approx(shift, abs=0.004)


def test_a_free_station_may_use_another_frame_every_epoch():
    names, positions, random = field(15, 3)
    records = []
    for index in range(STEP + 5):
        now = positions + random.normal(0, SIGMA, positions.shape)
        now[4] += np.array([0.02, 0.0, 0.0]) * (index >= STEP)
        turn = turn_about_vertical(random.uniform(0, 2 * np.pi) * (index > 0))
        records += records_of(index, names, now @ turn.T + random.uniform(-1e3, 1e3, 3))
    result = run(site(), records)
    assert [(alert.kind, alert.points) for alert in result.alerts] == [("deformation", ("P04",))]
    assert result.epochs[-1].moved[0].shift == pytest.approx([0.02, 0, 0], abs=0.004)


def test_points_on_one_line_can_be_watched():
    names, _, random = field(12, 3)
    positions = np.outer(np.arange(12) * 20.0, [1, 0.5, 0])
    records = []
    for index in range(STEP + 5):
        now = positions + random.normal(0, SIGMA, positions.shape)
        now[5, 2] -= 0.02 * (index >= STEP)
        records += records_of(index, names, now)
    result = run(site(), records)
    assert [(alert.kind, alert.points) for alert in result.alerts] == [("deformation", ("P05",))]
    assert result.epochs[-1].moved[0].shift == pytest.approx([0, 0, -0.02], abs=0.004)


def test_one_epoch_of_stated_precision_gives_the_textbook_overall_test():
    names, positions, random = field(8, 1)
    first, second = positions + random.normal(0, SIGMA, (2, *positions.shape))
    records = records_of(0, names, first, sz=SIGMA) + records_of(1, names, second, sz=SIGMA)
    overall = run(site(baseline=1), records).epochs[1].overall
    assert overall.f == pytest.approx(np.var(second - first, ddof=1) / (2 * SIGMA**2), rel=0.01)


def test_a_singular_full_matrix_is_used_whole():
    """A levelling line from a fixed point: its sections are independent, its heights are not."""
    names, positions, random = field(8, 1)
    summing = np.tril(np.ones((8, 7)), -1)
    matrix = (SIGMA**2 * summing @ summing.T).tobytes()
    errors = random.normal(0, SIGMA, (2, 7))
    sets = [
        PointSet(
            at(n), "rts1", tuple(records_of(n, names, positions + (summing @ e)[:, None])), matrix
        )
        for n, e in enumerate(errors)
    ]
    overall = run(site(baseline=1), sets).epochs[1].overall
    assert overall.f == pytest.approx(np.mean(np.diff(errors, axis=0) ** 2) / 2e-6, rel=0.01)


def test_understated_precision_is_corrected_by_the_baseline():
    names, positions, random = field(20, 2)
    records = []
    for index in range(BASELINE + 100):
        now = positions + random.normal(0, 3 * SIGMA, positions.shape)
        records += records_of(index, names, now, sx=SIGMA, sy=SIGMA)
    result = run(site(), records)
    assert np.mean([e.overall.f for e in result.epochs[BASELINE:]]) == pytest.approx(1, abs=0.2)
    assert result.alerts == []


def test_an_epoch_with_too_few_points_is_insufficient():
    names, positions, random = field(10, 3)
    records = []
    for index in range(STEP):
        seen = 2 if index == BASELINE + 1 else 10
        records += records_of(index, names, positions + random.normal(0, SIGMA, (10, 3)))[:seen]
    epochs = run(site(), records).epochs[BASELINE : BASELINE + 3]
    assert [(e.state, e.points) for e in epochs] == [
        ("analysed", 10),
        ("insufficient", 2),
        ("analysed", 10),
    ]


@pytest.mark.parametrize("count", [1, 2])
def test_a_site_of_one_or_two_geocentric_receivers(count):
    geocentric = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
    random, records = np.random.default_rng(0), []
    for index in range(STEP + 4):
        for number in range(count):
            height = 100 - 0.05 * (index >= STEP and number == 0)
            position = geocentric.transform(139.6 + 0.001 * number, 35.1, height)
            x, y, z = position + random.normal(0, 0.003, 3)
            records.append(Record(at(index), f"G{number}", f"g{number}", x, y, z, frame="ecef"))
    result = run(site(), records)
    assert result.named() == {"G0"}
    assert result.displacement(["G0"], last=4) == pytest.approx([0, 0, -0.05], abs=0.006)


def test_a_wrong_fix_of_a_quarter_of_an_hour_and_float_solutions_do_not_move_a_receiver():
    random, records = np.random.default_rng(0), []
    for index in range(30):
        slow = random.normal(0, 0.002, 3)
        for minute in range(60):
            x, y, z = slow + random.normal(0, 0.008, 3)
            x += 0.4 * (index >= 24 and minute < 15)
            records.append(Record(at(index) + 60 * minute, "G", "g", x, y, z, quality="fix"))
            if index >= 24:
                records += [
                    Record(at(index) + 60 * minute + s, "G", "g", 1.0, 0.0, 0.0, quality="float")
                    for s in (1, 2)
                ]
    result = run(site(baseline=20), records)
    assert result.alerts == []
    assert np.abs(result.displacement(["G"], last=6)).max() < 0.004


class Quarry:
    """Two total stations and three receivers, each in a frame of its own, and a level."""

    def __init__(self):
        self.names, self.positions, self.random = field(36, 3)
        self.positions = self.positions[self.positions[:, 0].argsort()]
        self.frames = {
            "rts1": (slice(0, 24), turn_about_vertical(1.0), np.array([1000.0, 5000.0, 100.0])),
            "rts2": (slice(14, 36), turn_about_vertical(-2.5), np.array([-70.0, 20.0, -5.0])),
        }
        distance = np.linalg.norm(self.positions - self.positions[19], axis=1)
        self.block = np.sort(distance.argsort()[:5])
        self.receivers = [0, 12, 35]
        sources = {name: {"kind": "total-station"} for name in self.frames}
        self.settings = site(sources=sources | {f"g{n}": {"kind": "gnss"} for n in self.receivers})

    def records(self, index, shift=0.0, knock=0.0):
        true = self.positions.copy()
        true[self.block] += shift
        records = []
        for source, (rows, turn, offset) in self.frames.items():
            seen = true[rows] + self.random.normal(0, SIGMA, true[rows].shape)
            turn = turn @ turn_about_vertical(knock * (source == "rts2"))
            records += records_of(index, self.names[rows], seen @ turn.T + offset, source)
        for row in self.receivers:
            seen = true[[row]] + self.random.normal(0, 0.003, 3)
            records += records_of(index, [self.names[row]], seen, f"g{row}")
        heights = true[10:22, 2:] + 50 + self.random.normal(0, 0.0003, (12, 1))
        return records + records_of(index, self.names[10:22], heights, "level")


def test_several_instruments_give_one_shift_in_the_receivers_frame():
    quarry, shift = Quarry(), np.array([0.008, -0.004, -0.003])
    records = [r for n in range(STEP + 6) for r in quarry.records(n, shift * (n >= STEP))]
    result = run(quarry.settings, records)
    (movement,) = result.epochs[-1].moved
    assert list(movement.points) == [quarry.names[row] for row in quarry.block]
    assert movement.shift == pytest.approx(shift, abs=0.0015)
    assert [alert.kind for alert in result.alerts if alert.state == "raised"] == ["deformation"]


def test_a_knocked_pillar_is_one_alert_about_the_instrument():
    quarry = Quarry()
    records = [r for n in range(STEP + 6) for r in quarry.records(n, knock=5e-4 * (n >= STEP))]
    (alert,) = run(quarry.settings, records).alerts
    assert (alert.kind, alert.points) == ("instrument", ())
    assert "rts2" in alert.text
    assert float(re.search(r"([\d.]+) mgon", alert.text)[1]) == pytest.approx(31.83, abs=0.5)


def test_a_converging_tunnel_is_one_alert_with_a_motion_for_each_side():
    random, section = np.random.default_rng(1), {"L": (-4, 1), "C": (0, 6), "R": (4, 1)}
    names = [f"{ring}{side}" for ring in range(12) for side in section]
    positions = np.array(
        [(15.0 * ring, *place) for ring in range(12) for place in section.values()]
    )
    inwards = np.zeros_like(positions)
    inwards[15:21] = [(0, 1, 0), (0, 0, -1), (0, -1, 0)] * 2
    records = []
    for index in range(STEP + 60):
        now = positions + inwards * 0.006 * max(0, index - STEP) / 24
        records += records_of(index, names, now + random.normal(0, SIGMA / 2, positions.shape))
    result = run(site(), records)
    assert len(result.of("deformation")) == 1
    assert result.named() == set(names[15:21])
    motions = result.epochs[-1].motions
    assert all(len({name[-1] for name in one.points}) == 1 for one in motions)
    assert [one.velocity for one in motions] == pytest.approx([0.006] * len(motions), rel=0.3)
    assert len(motions) >= 3


def test_two_points_are_absolute_however_many_sources_see_them():
    random, places = np.random.default_rng(1), np.array([[10.0], [14.0]])
    records = [
        record
        for index in range(80)
        for source in ("a", "b")
        for record in records_of(
            index, ["A", "B"], random.normal(places - [[0.02 * (index >= 70)], [0]], 0.001), source
        )
    ]
    assert run(site(model="similarity"), records).named() == {"A"}


def test_a_station_that_sees_one_prism_at_first_is_connected_when_the_others_come():
    pit = Pit(1, prisms=20)
    records = [one for one in rounds(pit, 70) if one.time >= at(40) or one.point == pit.names[0]]
    assert run(pit_settings(pit), records).epochs[-1].state == "analysed"


def test_an_all_but_noiseless_instrument_that_is_knocked_moves_no_point():
    random, names = np.random.default_rng(1), list("ABCDEFGH")
    places, east = random.uniform(0, 100, (8, 3)), np.array([1, 0, 0])
    fields = (random.normal(places + 0.02 * (n >= 90) * east, 1e-6) for n in range(100))
    records = [one for index, now in enumerate(fields) for one in records_of(index, names, now)]
    result = run(site(reference_points=names[:3]), records)
    assert [alert.kind for alert in result.alerts] == ["instrument"]
