"""Still networks yield a find no more often than stated."""

import pytest
from scipy import special

from benchmarks.search_cases import field, pit
from benchmarks.search_rare import rare_rate
from benchmarks.search_rate import exhaustive, scan


def finds(method, pair, alpha, runs):
    search = method(pair)
    return sum(bool(search(pair.evidence(), alpha)) for _ in range(runs))


@pytest.mark.parametrize(
    ("method", "count", "runs"),
    [(exhaustive, 10, 300), (scan, 15, 300), (scan, 200, 200), (scan, 2_000, 60)],
)
def test_the_stated_rate_holds(method, count, runs):
    found = finds(method, pit(count, count), 0.05, runs)
    assert special.bdtrc(found - 1, runs, 0.05) > 0.05


@pytest.mark.parametrize("alpha", [1e-5, 1e-8])
def test_it_holds_at_the_daemons_levels(alpha):
    """The single points alone spend a third of the rate, so the estimate cannot be much less."""
    assert 0.25 < rare_rate(pit(1, 100), alpha, 400)[0] / alpha < 1


def test_importance_sampling_agrees_with_counting():
    counted = finds(scan, field(1, 15), 0.2, 600) / 600
    assert rare_rate(field(1, 15), 0.2, 300)[0] == pytest.approx(counted, rel=0.35)
