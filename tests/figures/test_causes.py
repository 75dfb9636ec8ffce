import numpy as np
import pytest

from monitor.figures.causes import cause_charts, causes_in_words
from monitor.figures.directions import directions_at, main_direction
from monitor.figures.track import Track

UP = directions_at(np.zeros(3), {})["up"]


def track_of(shift, expected=(np.nan,) * 3, **explained):
    """One epoch, in mm, followed by one that missed the point."""

    def column(vector):
        return np.array([vector, [np.nan] * 3]) / 1000

    noise, parts = column((0.5,) * 3), {name: column(part) for name, part in explained.items()}
    motion = noise, noise[:, 0], noise, noise
    return Track(["A"], 1, np.arange(2.0), column(shift), *motion, column(expected), noise, parts)


@pytest.mark.parametrize(
    ("track", "direction", "sentence"),
    [
        (
            track_of((0, 0, 5.1), temperature=(0, 0, 3.9)),
            None,
            "Of 5.1 mm up, 3.9 mm is temperature. The rest is 1.2 mm.",
        ),
        (  # only 0.6 of a part that is due east lies along (3, 4)
            track_of((3, 4, np.nan), temperature=(2, 0, np.nan), rain=(0, 0, np.nan)),
            None,
            "Of 5.0 mm north-east, 1.2 mm is temperature. The rest is 3.8 mm.",
        ),
        (
            track_of((9, 0, -2), temperature=(0, 0, 1), season=(0, 0, -4)),
            UP,
            "Of 2.0 mm down, 4.0 mm is the season and 1.0 mm the other way is temperature. "
            "The rest is 1.0 mm the other way.",
        ),
        (track_of((0, 0, 5.1)), None, ""),
    ],
)
def test_the_causes_in_words_add_up(track, direction, sentence):
    assert causes_in_words(track, direction) == sentence


def test_the_band_lies_around_what_was_expected_and_the_rest_is_what_no_cause_explains():
    track = track_of((1, 1, 5.1), expected=(0, 0, 4.5), temperature=(7, 7, 3.9))
    measured, causes = cause_charts(track, UP, (0, 1))
    assert (measured.band.low[0], measured.band.high[0]) == pytest.approx((3.5, 5.5))
    values = {line.label: line.values[0] for line in causes.lines}
    assert values == pytest.approx({"Temperature": 3.9, "The rest": 1.2})


def test_results_without_a_prediction_say_so():
    (chart,) = cause_charts(track_of((0, 0, 5.1)), UP, (0, 1))
    assert chart.band is None and "No expected values" in chart.draw()


def test_the_main_direction_ignores_a_shot_at_the_wrong_prism_and_settles_downwards():
    creep = np.outer(np.arange(20.0), (-0.6, 0.8, 0)) / 1000
    creep[7] = 30, 20, 5
    assert main_direction(creep).way == pytest.approx((-0.6, 0.8, 0), abs=0.01)
    assert main_direction(np.outer(np.arange(5.0), (0, 0, -1))).way == pytest.approx((0, 0, 1))


def test_a_point_that_was_not_seen_in_the_period_is_drawn_by_its_height():
    assert main_direction(np.full((5, 3), np.nan)).way == pytest.approx((0, 0, 1))


def test_a_point_that_travels_far_has_its_band_drawn_about_zero_too():
    course = np.outer(np.arange(5.0), (0, 0, 0.02))
    noise = 0 * course + 0.0005
    motion = noise, noise[:, 0], noise, noise
    track = Track(["A"], 1, np.arange(5.0), course + 0.002, *motion, course, noise, {})
    _, departure = cause_charts(track, UP, (0, 4))
    assert departure.lines[0].values == pytest.approx([2.0] * 5)
    assert departure.band.high == pytest.approx([1.0] * 5)
