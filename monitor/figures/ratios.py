"""The chart of a site's tests over time."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from monitor.config.site import SiteSettings
from monitor.figures.chart import Chart, Line, Rule, Span
from monitor.store.series import Tests
from monitor.values.times import HOUR

_UNTESTED = {"baseline": ("Baseline", "baseline"), "insufficient": ("Not tested", "blind")}
_ROUND_GAP = 3.0
"""Rounds have no fixed length, so a gap is this many of their usual steps."""


def cadence(settings: SiteSettings, times: Sequence[float]) -> float:
    """Seconds from one epoch to the next."""
    return settings.epoch or (float(np.median(np.diff(times))) if len(times) > 1 else HOUR)


def gaps(settings: SiteSettings, times: Sequence[float], end: float) -> list[tuple[float, float]]:
    """The stretches without an epoch, from the first one until `end`, but for normal silences."""
    step = cadence(settings, times)
    longest = max(
        step * (1.999 if settings.epoch else _ROUND_GAP), settings.alarms.silent_after or 0
    )
    return [(a + step, b) for a, b in pairwise([*times, end]) if b - a > longest]


def ratio_chart(
    settings: SiteSettings, tests: Sequence[Tests], period: tuple[float, float], due: float
) -> Chart:
    """`due` is the time until which there should be epochs."""
    times = [one.time for one in tests]
    step = cadence(settings, times)
    spans = [Span("Not tested", *gap, "blind") for gap in gaps(settings, times, due)]
    for state, run in groupby(tests, lambda one: one.state):
        if state in _UNTESTED:
            label, style = _UNTESTED[state]
            own = list(run)
            spans.append(Span(label, own[0].time, own[-1].time + step, style))
    ratios = np.array([(one.overall, one.best) for one in tests], dtype=float).reshape(-1, 2)
    return Chart(
        *("Test ratios", "", period, np.array(times)),
        lines=[Line("Whole site", ratios[:, 0]), Line("Best hypothesis", ratios[:, 1], "second")],
        rules=[Rule("", 1.0)],
        spans=spans,
        logarithmic=True,
        note="Above the line at 1, a test finds more than noise. A lone peak is usually a bad "
        "shot; movement stays above the line.",
        when_empty="No epoch was tested in this period.",
    )
