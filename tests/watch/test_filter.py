"""The filter and the onsets' evidence, against least squares on all the shots at once."""

import numpy as np
import pytest

from monitor.watch.detection.lasting import Calibration
from monitor.watch.detection.onsets import CHANGED_STATE, Onsets, due
from monitor.watch.model.filter import PLACE, SPEED, Filter, Transition, observation_row, project
from monitor.watch.model.points import Prediction

COUNT, DAYS, WHITE = 40, 0.25, 1.0
DECAY, LINGERING = np.array([0.8, 0.97]), np.array([0.5, 0.2])
PRIORS = np.array([9.0, 4.0, *LINGERING, 2.0])
TIMES = np.arange(COUNT) * DAYS
REGRESSOR = np.sin(TIMES)
SHOTS = np.random.default_rng(0).normal(0, 2, COUNT)


def covariance_of_the_shots():
    apart = np.abs(np.subtract.outer(np.arange(COUNT), np.arange(COUNT)))
    lingering = sum(size * decay**apart for size, decay in zip(LINGERING, DECAY, strict=True))
    terms = PRIORS[1] * np.outer(TIMES, TIMES) + PRIORS[4] * np.outer(REGRESSOR, REGRESSOR)
    return PRIORS[0] + terms + lingering + WHITE * np.eye(COUNT)


def filtered(onset, first):
    state = Filter(np.zeros((5, 1, 1)), np.diag(PRIORS)[:, :, None, None])
    onsets, wander = Onsets.create(1, 1, 5, 3), np.zeros((5, 1, 1))
    wander[2:4, 0, 0] = LINGERING * (1 - DECAY**2)
    for index, shot in enumerate(SHOTS):
        transition, row = Transition(DAYS * (index > 0), DECAY), observation_row(REGRESSOR[[index]])
        state = state.predicted(transition, wander)
        value, covariances = project(row, state.mean), project(row, state.covariance)
        variance = project(row, covariances) + WHITE
        prediction = Prediction(None, transition, state, row, value, covariances, variance)
        onsets.advance(prediction, np.array([onset] * (index == first), int), np.array([True]))
        gain = state.update(covariances, 1 / variance, shot - value)
        onsets.add(row, gain, shot - value, 1 / variance)
    return state, onsets


def test_the_speed_is_that_of_least_squares_collocation():
    state, _ = filtered(0, 0)
    gain = PRIORS[SPEED] * np.linalg.solve(covariance_of_the_shots(), TIMES)
    assert state.mean[SPEED].item() == pytest.approx(gain @ SHOTS)
    assert state.variances[SPEED].item() == pytest.approx(PRIORS[SPEED] * (1 - gain @ TIMES))


@pytest.mark.parametrize("changed", [PLACE, SPEED])
def test_an_onset_gives_the_change_that_one_more_column_would(changed):
    onset, first = int(np.flatnonzero(changed == CHANGED_STATE)[0]), 25
    column = (TIMES - TIMES[first - 1] if changed == SPEED else 1.0) * (np.arange(COUNT) >= first)
    weighted = np.linalg.solve(covariance_of_the_shots(), column)
    change, weight = filtered(onset, first)[1].observed(onset)
    assert weight.item() == pytest.approx(weighted @ column, rel=1e-4)
    assert change.item() == pytest.approx(weighted @ SHOTS / (weighted @ column), rel=1e-4)


def test_evidence_that_grows_at_an_old_onset_is_never_taken_for_a_near_miss():
    calibration = Calibration()
    for epoch in range(3000, 3500):
        look = due(epoch, youngest=3)
        creep = (epoch - 2000) / 1600 * (look.ages.max(initial=0) > 2000)
        calibration.note_ratio(max(0.3, creep), look.is_whole)
    assert calibration.heavy_tails == 1
