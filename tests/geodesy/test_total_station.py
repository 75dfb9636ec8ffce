import numpy as np
from numpy.testing import assert_allclose

from monitor.geodesy.total_station import atmosphere_columns, refraction_in_plan, sight_covariances
from tests.geodesy.networks import MM
from tests.geodesy.surveys import MGON, from_polar, jacobian


def test_a_level_sight_to_the_north():
    (block,) = sight_covariances(np.array([[0.0, 500.0, 0.0]]), MM, 2.0, 1e-5, 0.5 * MM)
    assert_allclose(block, np.diag([25.25, 4.25, 25.25]) * MM**2, atol=1e-18)


def test_a_steep_sight_follows_the_law_of_propagation():
    polar = np.array([2.2, 0.6, 300.0])
    derivatives = jacobian(from_polar, polar, 1e-6)
    expected = derivatives @ np.diag([0.3 * MGON, 0.3 * MGON, MM]) ** 2 @ derivatives.T
    (block,) = sight_covariances(from_polar(polar)[None], MM, 0.0, 0.3 * MGON, 0.0)
    assert_allclose(block, expected, rtol=1e-6)


def test_the_air_stretches_a_sight_and_bends_it():
    """10 ppm are 10 mm in a kilometre; k = 0.13 is the textbook's 10.2 mm there."""
    (columns,) = atmosphere_columns(np.array([[600.0, 800.0, 0.0]]))
    assert_allclose(columns @ [10e-6, 0.13], [6 * MM, 8 * MM, 10.2 * MM], atol=0.01 * MM)


def test_refraction_turns_a_steep_sight_as_a_whole():
    """By k s / 2R upwards, so the end of one that looks down moves outwards."""
    sight = np.array([[0.0, 400.0, -100.0]])
    elevation = np.arctan2(-100, 400) + 400 / (2 * 6_371_000)
    turned = np.hypot(400, 100) * np.array([0, np.cos(elevation), np.sin(elevation)])
    change = atmosphere_columns(sight)[0, :, 1] + refraction_in_plan(sight, True)[0, :, 0]
    assert_allclose(change, turned - sight[0], atol=1e-6)
