"""Two faces into one, and the collimation and index errors that their difference shows."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from monitor.config.source import DataSheet
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.polar import GON, difference, in_first_face
from monitor.values.measurements import Shot
from monitor.watch.epochs.shots.pairing import Pointing, time_of

_REMEMBERED = 25
"""So many of the latest pairs show the errors, where a round has too few of its own."""
_FEWEST_FOR_A_MEDIAN = 3
_FEWEST_FOR_A_SCATTER = 8
_TOLERANCE = 5.0
"""In standard deviations."""
_LARGEST_ERROR = 0.5 * GON
"""No instrument is so far out of adjustment."""
_MAD_TO_SIGMA = 1.4826
_QUANTITIES = ("direction", "zenith angle", "distance")


class Faces:
    """One instrument's errors: half of face I minus face II, across the sight and in zenith."""

    def __init__(self, sheet: DataSheet, stored: dict[str, Any]) -> None:
        self._sheet = sheet
        self._recent = np.array(stored.get("errors", []), dtype=float).reshape(-1, 3)
        """Collimation error, index error and half the difference in distance, a row a pair."""
        self._last: dict[str, list[float]] = dict(stored.get("last_pointings", {}))
        """Each prism's last time, direction, zenith angle and distance."""
        self._biases: dict[str, list[float]] = dict(stored.get("biases", {}))
        """Automatic aiming adds errors of each prism's own: from how many pairs, and those two."""

    def stored(self) -> dict[str, Any]:
        errors = self._recent.tolist()
        return {"errors": errors, "last_pointings": self._last, "biases": self._biases}

    def forget_errors(self) -> None:
        self._recent = self._recent[-1:]

    def errors(self) -> tuple[Floats, Floats] | None:
        """The collimation and index errors of late, and the standard deviations of both."""
        if not len(self._recent):
            return None
        sigma = np.maximum(self._scatter()[:2], self._sheet.angle_radians)
        return np.median(self._recent[:, :2], axis=0), sigma / np.sqrt(len(self._recent))

    def look_ahead(self, pointings: Sequence[Pointing]) -> None:
        """An instrument's very first shots may be lone ones, with the pairs only after them."""
        if not len(self._recent):
            self._remember(_halves([one for one in pointings if len(one) == 2][:_REMEMBERED])[1])

    def combine(self, pointings: Sequence[Pointing], warnings: list[str]) -> tuple[Floats, Mask]:
        """One round's directions, zenith angles and distances in face I, and which are sound."""
        polar, errors = _halves(pointings)
        paired = np.array([len(one) == 2 for one in pointings])
        sound = np.ones(len(pointings), dtype=bool)
        if pairs := [one for one in pointings if len(one) == 2]:
            sound[paired] = self._agree(pairs, polar[paired], errors[paired], warnings)
        own = errors[paired & sound]
        if len(own) >= _FEWEST_FOR_A_MEDIAN:
            self._learn_biases(list(compress(pointings, paired & sound)), own)
        if len(learnt := own if len(own) >= _FEWEST_FOR_A_MEDIAN else self._recent):
            side = np.array([1 if one[0].face == 1 else -1 for one in pointings]) * ~paired
            collimation, index, _ = (np.median(learnt, axis=0) + self._bias(pointings)[1]).T
            polar[:, 0] -= side * collimation / _sine(polar)
            polar[:, 1] -= side * index
        elif not self._last:
            warnings.append("with no pair of faces yet, collimation and index errors are unknown")
        for pointing, row in zip(pointings, polar.tolist(), strict=True):
            self._last[pointing[0].point] = [time_of(pointing), *row]
        return polar, sound

    def _agree(
        self, pairs: Sequence[Pointing], polar: Floats, errors: Floats, warnings: list[str]
    ) -> Mask:
        """Whether each pair shows the errors that the instrument had, or that the round shares."""
        self._remember(errors)
        known = np.median(self._recent, axis=0) if len(self._recent) else np.zeros(3)
        shared = np.median(errors, axis=0) if len(errors) >= _FEWEST_FOR_A_MEDIAN else known
        expected = np.array([known, shared]).clip(-_LARGEST_ERROR, _LARGEST_ERROR) * (1, 1, 0)
        counts, biases = self._bias(pairs)
        departure = np.abs(errors - biases - expected[:, None]).min(axis=0)
        tolerance = self._tolerance(polar[:, 2])
        tolerance[:, :2] *= 1 + 1 / (1 + counts[:, None])  # a new prism's bias is not yet known
        excess = departure / (tolerance + self._motion(pairs, polar))
        for row in np.flatnonzero(excess.max(axis=1) > 1).tolist():
            point, worst = pairs[row][0].point, _QUANTITIES[excess[row].argmax()]
            warnings.append(f"the two faces of {point} disagree in {worst}, and were set aside")
        agree: Mask = excess.max(axis=1) <= 1
        return agree

    def _remember(self, errors: Floats) -> None:
        """Pairs that were set aside count too, so that a real change of the errors is learnt."""
        possible = errors[(np.abs(errors[:, :2]) < _LARGEST_ERROR).all(axis=1)]
        self._recent = np.vstack([self._recent, possible])[-max(_REMEMBERED, len(possible)) :]

    def _bias(self, pointings: Sequence[Pointing]) -> tuple[Floats, Floats]:
        rows = np.array([[*self._biases.get(one[0].point, (0, 0, 0)), 0.0] for one in pointings])
        return rows[:, 0], rows[:, 1:]

    def _learn_biases(self, pairs: Sequence[Pointing], errors: Floats) -> None:
        """A running mean that starts from zero, of how a prism's errors differ from its round's."""
        counts, biases = self._bias(pairs)
        counts = np.minimum(counts + 1, _REMEMBERED)
        biases += (errors - np.median(errors, axis=0) - biases) / (counts[:, None] + 1)
        rows = np.column_stack([counts, biases[:, :2]]).tolist()
        self._biases |= {pair[0].point: row for pair, row in zip(pairs, rows, strict=True)}

    def _scatter(self) -> Floats:
        if len(self._recent) < _FEWEST_FOR_A_SCATTER:
            return np.zeros(3)
        deviations = np.abs(self._recent - np.median(self._recent, axis=0))
        scatter: Floats = _MAD_TO_SIGMA * np.median(deviations, axis=0)
        return scatter

    def _tolerance(self, distance: Floats) -> Floats:
        sheet = self._sheet
        angle = np.hypot(sheet.angle_radians, sheet.target_mm / 2000 / distance)
        length = (sheet.distance_mm / 1000 + sheet.distance_ppm * 1e-6 * distance) / 2
        return _TOLERANCE * np.maximum(np.column_stack([angle, angle, length]), self._scatter())

    def _motion(self, pairs: Sequence[Pointing], polar: Floats) -> Floats:
        """What a prism travels between its faces, at the speed that it had since its last pointing.

        Without this allowance, a slope would be set aside just when it fails.
        """
        now = np.column_stack([[time_of(pair) for pair in pairs], polar])
        last = np.array([self._last.get(one[0].point, now[row]) for row, one in enumerate(pairs)])
        between = np.array([abs(first.time - second.time) for first, second in pairs])
        share = between / np.maximum(now[:, 0] - last[:, 0], 4 * between + 1e-9)
        motion: Floats = np.abs(difference(polar, last[:, 1:])) * share[:, None]
        return motion


def _halves(pointings: Sequence[Pointing]) -> tuple[Floats, Floats]:
    """The mean of each pointing's faces, and the errors that half their difference shows."""
    first, second = (_polar([one[end] for one in pointings]) for end in (0, -1))
    half = difference(first, second) / 2
    mean = first - half
    half[:, 0] *= _sine(mean)
    return mean, half


def _polar(shots: Sequence[Shot]) -> Floats:
    rows = np.array([(shot.direction, shot.zenith, shot.distance) for shot in shots], dtype=float)
    return in_first_face(rows.reshape(-1, 3) * (GON, GON, 1))


def _sine(polar: Floats) -> Floats:
    """Of the zenith angle. Straight up, a direction means nothing."""
    sine: Floats = np.maximum(np.sin(polar[:, 1]), 1e-3)
    return sine
