import re
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.config.site import SiteSettings
from monitor.figures import scales
from monitor.figures.chart import Band, Chart, Line, Rule
from monitor.figures.ratios import gaps
from monitor.figures.track import Track, _steady_mean
from monitor.figures.track_charts import track_charts
from monitor.values.alerts import Forecast
from monitor.values.times import DAY, HOUR, YEAR

NAN = np.nan


def chart_of(values, **options):
    time = HOUR * np.arange(len(values))
    return Chart("Title", "mm", (0, time[-1]), time, [Line("Line", np.array(values))], **options)


def runs(drawing, style="main"):
    """The drawn line's unbroken parts, as places in per cent."""
    path = re.search(rf'class="line {style}" d="([^"]*)"', drawing)[1].replace("h.001", "")
    parts = path.split("M")[1:]
    return [np.array([place.split() for place in part.split("L")], float) for part in parts]


def read_off(drawing, y):
    """The value at a height, by the labels of the axis."""
    ticks = re.findall(r'tick value" x="-8" y="([^%]*)%">([^<]*)', drawing)
    heights, values = np.array([(y, v.replace("−", "-")) for y, v in ticks], float).T
    return np.polyval(np.polyfit(heights, values, 1), y)


def test_a_line_reads_true_against_its_axes():
    drawing = chart_of([-3.0, 0.0, 4.0, 12.0, 11.0]).draw()
    (line,) = runs(drawing)
    assert line[:, 0].tolist() == [0, 25, 50, 75, 100]
    assert read_off(drawing, line[:, 1]) == pytest.approx([-3, 0, 4, 12, 11], abs=0.02)


def test_a_year_is_thinned_but_keeps_its_peak_and_its_gap():
    values = np.sin(np.arange(8760.0))
    values[5000], values[2000:2400] = 1.15, NAN
    drawing = chart_of(values).draw()
    before, after = runs(drawing)
    assert len(before) + len(after) <= 802
    assert read_off(drawing, after[:, 1].min()) == pytest.approx(1.15, abs=0.01)
    assert after[0, 0] - before[-1, 0] == pytest.approx(100 * 400 / 8760, abs=0.6)


def test_a_bad_shot_leaves_the_scale_and_is_counted_unless_it_is_the_newest():
    quiet = np.sin(np.arange(50.0))
    assert "Off the scale: 1 lone reading" in chart_of([*quiet, 90, *quiet]).draw()
    drawing = chart_of([*quiet, 90]).draw()
    assert "Off the scale" not in drawing and runs(drawing)[0][-1, 1] > 0


def test_a_level_beyond_the_scale_is_named():
    drawing = chart_of([0.0, 1.0], rules=[Rule("amber", 5), Rule("red", 500, False)]).draw()
    assert ">amber</text>" in drawing and "Beyond the scale: red." in drawing


@given(st.lists(st.floats(-1e7, 1e7) | st.just(NAN), min_size=1, max_size=8), st.booleans())
def test_any_values_give_a_drawing_of_numbers(values, logarithmic):
    band = None if logarithmic else Band("Noise", np.array(values) - 1, np.array(values) + 1)
    drawing = chart_of(values, band=band, logarithmic=logarithmic).draw(readings=True)
    assert not re.search(r"\b(nan|inf)\b", drawing, re.IGNORECASE)


@given(st.floats(0, 2e9), st.floats(5, 50 * YEAR))
def test_any_period_has_a_few_ticks_within_it(start, length):
    ticks = scales.time_ticks(start, start + length)
    assert 2 <= len(ticks) <= 8
    assert all(start <= tick.value <= start + length for tick in ticks)


def test_months_are_ticked_on_their_first_day():
    start = datetime(2025, 12, 21, tzinfo=UTC).timestamp()
    first = scales.time_ticks(start, start + 100 * DAY)[0]
    assert first == (datetime(2026, 1, 1, tzinfo=UTC).timestamp(), "Jan 2026")


@pytest.mark.parametrize(
    ("start", "hours", "ticks"),
    [  # Paris: 02:00 is skipped on 29 March 2026, and comes twice on 25 October
        ("2026-03-28T23:00Z", 4, {0: "29 Mar", 1: "01:00", 2: "03:00", 3: "04:00", 4: "05:00"}),
        ("2026-10-24T23:00Z", 4, {0: "01:00", 1: "02:00", 2: "02:00", 3: "03:00", 4: "04:00"}),
        (
            "2026-03-27T23:00Z",
            95,
            {0: "28 Mar", 24: "29 Mar", 47: "30 Mar", 71: "31 Mar", 95: "1 Apr"},
        ),
    ],
)
def test_ticks_follow_the_sites_clocks_when_they_change(start, hours, ticks):
    start = datetime.fromisoformat(start).timestamp()
    period = start, start + hours * HOUR
    found = scales.time_ticks(*period, "Europe/Paris")
    assert {(time - start) / HOUR: label for time, label in found} == ticks
    chart = Chart("Title", "mm", period, np.array(period), [Line("Line", np.ones(2))])
    assert re.search("Times in (CET and CEST|CEST and CET)", chart.draw("Europe/Paris"))


def test_a_blocks_mean_neither_jumps_at_a_missed_shot_nor_falls_when_a_point_is_lost():
    slow, fast = [0, 1, 2, 3, 4, NAN], [0, 3, NAN, 9, NAN, NAN]
    mean = _steady_mean(np.arange(6.0), np.array([slow, fast]))
    np.testing.assert_allclose(mean, [0, 2, 4, 6, 7, NAN])


def test_inverse_velocity_points_at_the_forecast():
    """At 50 mm over the days left, the inverse velocity is the days left over 50."""
    time, failure = DAY * np.arange(9.0), 10 * DAY
    speed, way = 0.05 * DAY / (failure - time), np.array([0.6, NAN, -0.8])
    noise = np.full((9, 3), 1e-4)
    shifts = np.outer(speed.cumsum(), way)
    motion = speed.cumsum(), np.outer(speed, way), noise
    track = Track(["A"], 1, time, shifts, noise, *motion, shifts, noise, {})
    forecast = Forecast(failure, failure - DAY / 2, failure + DAY)
    *_, velocity, inverse = track_charts(track, (0, time[-1]), [], forecast)
    assert velocity.lines[0].values[-1] == pytest.approx(25)
    drawing = inverse.draw()
    dots, (aim,) = np.vstack(runs(drawing, "dots")), runs(drawing, "aim")
    assert read_off(drawing, dots[:, 1]) == pytest.approx(np.arange(10, 1, -1) / 50, abs=1e-3)
    assert read_off(drawing, aim[-1, 1]) == pytest.approx(0, abs=1e-3)
    assert aim[-1, 0] == pytest.approx(dots[-1, 0] * 10 / 8, abs=0.1) and aim[-1, 0] < 100
    assert "forecast for 1970-01-11 00:00 UTC" in drawing


def test_a_silence_that_the_site_calls_normal_is_no_gap():
    times, site = [0, 4 * HOUR, 12 * HOUR], {"name": "pit", "epoch": "1h"}
    patient = SiteSettings.model_validate(site | {"alarms": {"silent_after": "5h"}})
    assert len(gaps(SiteSettings.model_validate(site), times, 13 * HOUR)) == 2
    assert gaps(patient, times, 13 * HOUR) == [(5 * HOUR, 12 * HOUR)]


def test_the_labels_of_close_levels_stand_side_by_side():
    rules = [Rule("amber", 10), Rule("red", 12), Rule("black", 500)]
    drawing = chart_of([0.0, 600.0], rules=rules).draw()
    places = {name: x for x, name in re.findall(r'label rule" x="(\d+)%".*?>(\w+)<', drawing)}
    assert places == {"black": "0", "red": "0", "amber": "33"}
