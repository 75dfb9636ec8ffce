import math

import numpy as np
import pytest
from msgspec.structs import replace
from pydantic import ValidationError
from pytest import approx

from monitor.values.actions import Action
from monitor.values.measurements import Reading, Setup
from monitor.watch.epochs.shots.reduction import Reduction
from tests.rounds.instrument import (
    HOUR,
    PRISMS,
    REFERENCES,
    START,
    STATION,
    Instrument,
    epoch,
    places,
    reduced,
    site,
    worst,
)

AIR = {"sensors": {"air": {"kind": "temperature"}, "baro": {"kind": "other"}}}
KNOWN = {name: {"position": PRISMS[name]} for name in REFERENCES}


def slope_distance(shot, source=None, readings=(), **changes):
    found, warnings = reduced([shot], site(source, **changes), readings)
    return math.dist(found[shot.point], STATION), warnings


def level_shot(**more):
    instrument = Instrument({"A": (1000.0, 3000.0, 100.0)}, collimation=0, index=0)
    return instrument.shot(START, "A", 1, **more)


def test_two_faces_become_one_record_at_their_mean_time():
    result, warnings = Reduction(site()).step(epoch(Instrument().round(START)))
    assert [one.time - START for one in result.measurements] == [7.5 + 30 * n for n in range(8)]
    assert worst(places((result, warnings))[0]) < 2e-6
    assert not warnings


@pytest.mark.parametrize("refraction", [0.13, -1.0])
def test_curvature_and_refraction_on_long_steep_sights(refraction):
    far = {
        "up": (2200.0, 3500.0, 700.0),
        "down": (1000.0, 500.0, -200.0),
        "north": (1000, 3e3, 100),
    }
    shots = Instrument(far, refraction=refraction).round(START)
    assert worst(reduced(shots, site({"refraction": refraction}))[0], far) < 3e-4


def test_all_prisms_in_one_face_and_then_back_in_the_other():
    instrument = Instrument()
    there = instrument.round(START, faces=[1])
    back = instrument.round(START + 240, list(PRISMS)[::-1], faces=[2])
    result, _ = Reduction(site()).step(epoch(there + back))
    assert len(result.measurements) == len(PRISMS)
    assert worst(places((result, ()))[0]) < 2e-6


@pytest.mark.parametrize("face", [1, 2])
def test_one_face_is_corrected_by_the_errors_of_the_others(face):
    instrument, reduction = Instrument(), Reduction(site())
    shots = [instrument.shot(START, "A", face), *instrument.round(START + 400, REFERENCES)]
    assert worst(places(reduction.step(epoch(shots)))[0]) < 2e-6
    later = instrument.round(START + HOUR, faces=[face])
    assert worst(places(reduction.step(epoch(later)))[0]) < 2e-6
    found, warnings = reduced(later)
    assert worst(found) > 0.01
    assert "no pair of faces" in warnings


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"direction": 0.02}, "direction"),
        ({"direction": 200}, "direction"),
        ({"zenith": -0.02}, "zenith angle"),
        ({"distance": 0.01}, "distance"),
    ],
)
def test_faces_that_disagree_are_set_aside(change, reason):
    shots = Instrument(noise=1).round(START)
    shots[9] = replace(shots[9], **{key: getattr(shots[9], key) + v for key, v in change.items()})
    found, warnings = reduced(shots)
    assert set(PRISMS) - set(found) == {"A"}
    assert f"faces of A disagree in {reason}" in warnings


def test_a_prism_may_have_an_index_error_of_its_own():
    instrument, reduction = Instrument(), Reduction(site())

    def aimed(shots):
        return [replace(s, zenith=s.zenith + 0.003 * (s.point == "R1")) for s in shots]

    for hour in range(40):
        assert not reduction.step(epoch(aimed(instrument.round(START + hour * HOUR))))[1]
    lone = aimed(instrument.round(START + 40 * HOUR, ["R1"], faces=[1]))
    assert worst(places(reduction.step(epoch(lone)))[0]) < 3e-4


def test_an_instrument_noisier_than_its_data_sheet_loses_almost_nothing():
    instrument, reduction = Instrument(noise=5), Reduction(site())
    steps = [reduction.step(epoch(instrument.round(START + n * HOUR))) for n in range(60)]
    assert sum(len(result.measurements) for result, _ in steps) >= 0.99 * 60 * len(PRISMS)


def test_a_prism_that_moves_between_its_faces_is_kept():
    instrument, reduction, kept = Instrument(), Reduction(site()), []
    for hour in range(4):
        shots = []
        for shot in instrument.round(START + hour * HOUR):
            east, north, up = PRISMS["A"]
            instrument.prisms["A"] = (east, north, up - 2 * (shot.time - START) / HOUR)
            shots.append(instrument.shot(shot.time, shot.point, shot.face))
        kept.append("A" in places(reduction.step(epoch(shots)))[0])
    assert kept[1:] == [True] * 3


def test_a_new_value_corrects_a_shot_and_a_repeated_one_does_not():
    shots = Instrument().round(START)
    wrong = [replace(shot, distance=shot.distance + 1) for shot in shots]
    assert worst(reduced(wrong + shots + wrong)[0]) < 2e-6


def test_the_air_follows_the_makers_formulas():
    # Leica's manuals: no correction at 12 °C, and 1 ppm for each 1 °C or 3.5 hPa.
    assert slope_distance(level_shot(temperature=12.0))[0] == approx(1000, abs=3e-4)
    warm_and_high = slope_distance(level_shot(temperature=22.0, pressure=978.25))[0]
    assert warm_and_high == approx(1000.019, abs=5e-4)
    trimble = Setup("S", STATION, air_constants=(278.77885605, 80.65533842))
    shot = replace(level_shot(temperature=20.0, pressure=1013.25), setup=trimble)
    assert slope_distance(shot)[0] == approx(1000, abs=5e-5)


def test_the_air_is_never_corrected_for_twice():
    sensors = {"air": {"temperature": "air", "pressure": "baro"}}
    readings = [Reading(START, "air", 22.0), Reading(START, "baro", 978.25)]
    once = slope_distance(level_shot(temperature=22.0, pressure=978.25))[0]
    by_sensors = slope_distance(level_shot(), sensors, readings, **AIR)[0]
    by_both = slope_distance(
        level_shot(temperature=22.0, pressure=978.25), sensors, readings, **AIR
    )
    dialled_in = replace(level_shot(ppm=30.0), distance=level_shot().distance + 0.03)
    assert [by_sensors, by_both[0]] == approx([once, once], abs=1e-6)
    assert slope_distance(dialled_in, sensors, readings, **AIR)[0] == approx(once, abs=2e-6)
    assert slope_distance(replace(dialled_in, temperature=40.0))[0] == approx(1000.03, abs=1e-5)
    already = {"air": {"corrected": True}}
    assert slope_distance(level_shot(temperature=40.0), already)[0] == approx(1000, abs=1e-5)


def test_a_broken_or_silent_thermometer_is_said_and_moves_nothing():
    settings = site({"air": {"temperature": "air"}}, **AIR)
    assert "sensor air has no reading" in reduced([level_shot()], settings)[1]
    reduction = Reduction(settings)
    first, _ = places(reduction.step(epoch([level_shot()], [Reading(START, "air", 30.0)])))
    late = replace(level_shot(), time=START + 9 * HOUR)
    reduction = Reduction(settings, reduction.dump())
    found, warnings = places(reduction.step(epoch([late], [Reading(late.time, "air", -7999.0)])))
    assert found == first
    assert "old reading" in warnings


def test_a_prism_constant_replaces_the_one_in_the_data():
    shot = replace(level_shot(prism_constant=0.0344), distance=1000.0344)
    assert slope_distance(shot)[0] == approx(1000.0344, abs=1e-5)
    assert slope_distance(shot, {"prism_constant": 0.0175})[0] == approx(1000.0175, abs=1e-5)
    own = {"prism_constant": 0.0175, "prisms": {"A": {"constant": 0.0}}}
    assert slope_distance(shot, own)[0] == approx(1000, abs=1e-5)


def test_heights_and_the_station_from_the_data_or_the_settings():
    def height(setup, source=None):
        return reduced([replace(level_shot(target_height=0.1), setup=setup)], site(source))[0]["A"][
            2
        ]

    on_a_mark, station = Setup("S", (0, 0, 50), 1.5), {"station": (0, 0, 70)}
    assert height(on_a_mark) == approx(51.4)
    assert height(on_a_mark, {"prisms": {"A": {"height": 0.3}}}) == approx(51.2)
    assert height(on_a_mark, station) == approx(69.9)
    assert height(Setup(height=1.5), station) == approx(71.4)
    turned = Instrument(orientation=37.0, setup=Setup()).round(START)
    assert worst(reduced(turned, site({"station": STATION, "orientation_gon": 37}))[0]) < 2e-6


def test_shots_without_their_station_take_the_last_one_or_are_set_aside():
    reduction, continued = Reduction(site()), Instrument(setup=None)
    found, warnings = places(reduction.step(epoch(continued.round(START))))
    assert not found
    assert "station" in warnings
    reduction.step(epoch(Instrument().round(START + HOUR)))
    reduction = Reduction(site(), reduction.dump())
    assert worst(places(reduction.step(epoch(continued.round(START + 2 * HOUR))))[0]) < 2e-6


def test_precision_follows_the_data_sheet():
    sheet = {"distance_mm": 2, "distance_ppm": 1, "angle_arcsec": 1, "target_mm": 0}
    instrument = Instrument({"A": (1000.0, 3000.0, 100.0)}, orientation=100, setup=Setup())
    source = {"precision": sheet, "orientation_gon": 100}
    (record,) = Reduction(site(source)).step(epoch(instrument.round(START)))[0].measurements
    assert (record.sx, record.sy, record.sz) == approx((0.00485, 0.003, 0.00485), abs=1e-5)


def free_round(hour, position, orientation, points=None, **more):
    instrument = Instrument(position=position, orientation=orientation, setup=Setup(), **more)
    return instrument.round(START + hour * HOUR, points)


def test_a_free_station_is_resected_in_each_round():
    shots = free_round(0, (1003, 1990, 101), 123.4) + free_round(0.5, (990, 2011, 99), 301.0)
    result, warnings = Reduction(site({"setup": "free", "prisms": KNOWN})).step(epoch(shots))
    assert len(result.measurements) == 2 * len(PRISMS)
    assert max(math.dist((r.x, r.y, r.z), PRISMS[r.point]) for r in result.measurements) < 3e-4
    assert not warnings


def test_reference_points_keep_the_coordinates_of_their_first_round():
    settings = site({"setup": "free", "station": STATION}, reference_points=REFERENCES)
    reduction = Reduction(settings)
    reduction.step(epoch(free_round(0, STATION, 0, ["R1", "R2", "A"])))
    reduction.step(epoch(free_round(1, (1003, 1990, 101), 123.4)))
    reduction = Reduction(settings, reduction.dump())
    last = free_round(2, (990, 2011, 99), 301.0, ["R3", "R4", "A", "B"])
    assert worst(places(reduction.step(epoch(last)))[0]) < 5e-4


def test_a_reference_point_that_moves_does_not_move_the_station():
    moved = PRISMS | {"R2": (1085.02, 1985.0, 97.99)}
    shots = free_round(0, (1003, 1990, 101), 123.4, prisms=moved)
    found, warnings = reduced(shots, site({"setup": "free", "prisms": KNOWN}))
    assert worst(found, moved) < 3e-4
    assert "R2 disagrees" in warnings


def test_a_round_with_too_few_reference_points():
    reduction = Reduction(site({"setup": "free", "prisms": KNOWN}))
    reduction.step(epoch(free_round(0, STATION, 50)))
    found, _ = places(reduction.step(epoch(free_round(1, STATION, 50, ["R1", "A"]))))
    assert worst(found) < 2e-6
    found, warnings = places(reduction.step(epoch(free_round(2, STATION, 90, ["R1", "A"]))))
    assert not found
    assert "too few reference points" in warnings


def test_a_known_station_is_oriented_on_one_backsight():
    source = {"setup": "backsight", "station": STATION, "prisms": {"R1": KNOWN["R1"]}}
    assert worst(reduced(free_round(0, STATION, 271.3), site(source))[0]) < 2e-6


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"setup": "free"}, "needs 2 or more points"),
        ({"air": {"temperature": "air"}}, "sites.sensors.air"),
        ({"prism_constant": 34.4}, "less than 0.2"),
    ],
)
def test_settings_that_cannot_work_are_refused(source, words):
    with pytest.raises(ValidationError, match=words):
        site(source)


def test_drifting_errors_raise_a_notice_that_accepting_ends():
    instrument, reduction, raised = Instrument(noise=1), Reduction(site()), []
    for hour in range(50):
        instrument.index = -0.005 + 0.001 * np.sin(hour / 4) + 0.0005 * max(0, hour - 30)
        found, _ = places(reduction.step(epoch(instrument.round(START + hour * HOUR))))
        assert len(found) == len(PRISMS)
        reduction = Reduction(site(), reduction.dump())
        raised.append(len(reduction.conditions()))
    assert (sum(raised[:36]), raised[-5:]) == (0, [1] * 5)
    (notice,) = reduction.conditions()
    assert (notice.kind, notice.source) == ("instrument", "rts")
    assert "vertical index error by +" in notice.text
    assert "collimation" not in notice.text
    about = {"alert_kind": "instrument", "source": "rts"}
    reduction.apply(Action(kind="accept", time=0, effective=0, who="Ann", **about))
    for hour in range(50, 70):
        reduction.step(epoch(instrument.round(START + hour * HOUR)))
        assert not reduction.conditions()


@pytest.mark.parametrize("points", [["A"], list(PRISMS)])
def test_a_knock_to_the_instrument_blinds_nobody_for_good(points):
    instrument, reduction = Instrument(noise=1), Reduction(site())
    for hour in range(45):
        instrument.collimation = 0.008 if hour < 15 else 0.04
        found, _ = places(reduction.step(epoch(instrument.round(START + hour * HOUR, points))))
        assert len(found) == len(points) or (len(points) == 1 and 15 <= hour < 30)
    assert "collimation error by +3" in reduction.conditions()[0].text
