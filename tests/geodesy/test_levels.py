import math

import pytest
from scipy import stats

from monitor.geodesy.levels import BMethod, critical_statistic
from monitor.geodesy.testing import choose_levels

USUAL = choose_levels(None, None, 0.8, redundancy=38)


def test_baardas_noncentrality_as_jag3d_gives_it():
    assert USUAL.lambda0 == pytest.approx(17.074647, abs=5e-7)


@pytest.mark.parametrize(("q", "expected"), [(1, 10.827566), (2, 5.864988), (3, 4.211159)])
def test_critical_values_as_jag3d_gives_them(q, expected):
    assert USUAL.critical_f(q) == pytest.approx(expected, abs=5e-7)


def test_the_critical_value_of_the_three_buildings():
    assert USUAL.critical_f(38) == pytest.approx(1.1787, abs=5e-5)


def test_the_levels_of_the_point_fields_paper():
    """§6.2.2."""
    levels = choose_levels(None, 0.1, 0.5, redundancy=24)
    assert levels.lambda0 == pytest.approx(10.0145, abs=5e-5)
    assert levels.alpha(24) == pytest.approx(0.1)
    assert 2.33 / math.sqrt(levels.critical_f(24)) == pytest.approx(1.98, abs=0.005)


@pytest.mark.parametrize("q", [1, 3, 50, 30_000])
@pytest.mark.parametrize(("alpha", "power", "start"), [(1e-9, 0.99, 1), (0.05, 0.8, 30_000)])
def test_every_dimension_has_the_same_power(alpha, power, start, q):
    levels = BMethod.from_level(alpha, power, start)
    assert levels.alpha(start) == pytest.approx(alpha, rel=1e-6)
    assert stats.ncx2.sf(q * levels.critical_f(q), q, levels.lambda0) == pytest.approx(power)


def test_a_critical_statistic_of_two_dimensions_is_a_logarithm():
    assert critical_statistic(1e-7, 2) == pytest.approx(-2 * math.log(1e-7))
