"""More than two epochs in one adjustment, tested for a step and for a constant velocity."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.errors import InputError
from monitor.geodesy.adjustment import Evidence
from monitor.geodesy.analysis import reference_mask
from monitor.geodesy.arrays import Floats, Mask
from monitor.geodesy.declared import evaluate
from monitor.geodesy.field import PointField
from monitor.geodesy.horizon import Horizon
from monitor.geodesy.hypotheses import Hypothesis, check_declared, groups_of
from monitor.geodesy.joint import Joint, adjust_jointly
from monitor.geodesy.levels import BMethod, critical_statistic
from monitor.geodesy.names import matching
from monitor.geodesy.pairing import checked, in_local_frames
from monitor.geodesy.plain import Summary, plain
from monitor.geodesy.scan import Scanner
from monitor.geodesy.series_verdict import Movement, reconciled
from monitor.geodesy.summary import block_summary, declared_summary, frame_summary, overall_summary
from monitor.geodesy.testing import (
    TOO_GOOD,
    OverallTest,
    PointTests,
    check_probability,
    choose_levels,
)
from monitor.geodesy.transformation import Model, check_model
from monitor.geodesy.verdict import DEFAULT_ALPHA


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """The result of `analyse_series`."""

    names: tuple[str, ...]
    times: Floats
    joint: Joint
    levels: BMethod
    alpha: float
    reference_points: Mask | None
    hypotheses: Sequence[Hypothesis]
    horizon: Horizon | None
    measured_once: tuple[str, ...]

    @property
    def overall(self) -> OverallTest:
        q = self.joint.redundancy
        return OverallTest(self.joint.statistic, q, self.levels.critical_f(q), self.levels.alpha(q))

    def to_dict(self) -> Summary:
        """The verdict, the test for a velocity, and that for a step before each later epoch.

        Each block of `moved` has a `pattern`: `velocity`, per unit of the times, or `step`, with
        the first `epoch` after it, counted from 0. The patterns share the error rate equally.
        """
        coordinates, epochs = self.joint.coordinates, np.arange(len(self.times))
        scanner = Scanner(coordinates, groups_of(self.hypotheses, self.names))
        patterns: dict[int | None, Floats] = {None: self.times - self.times.mean()}
        patterns |= {epoch: 1.0 * (epochs >= epoch) for epoch in epochs[1:].tolist()}
        tests, found = [], list[Movement]()
        for epoch, pattern in patterns.items():
            evidence = self.joint.evidence_for(pattern)
            tests.append(_label(epoch) | self._tests(evidence))
            blocks = scanner.search(evidence, self.alpha / len(patterns), self.reference_points)
            found += [Movement(block, pattern, epoch) for block in blocks]
        moved = reconciled(self.joint, found)
        broad = [(self.overall.statistic, self.overall.q, self.alpha)] + [
            (each["f"] * each["q"], each["q"], self.alpha / len(patterns))
            for own in tests
            for each in own["declared"]
            if each["testable"]
        ]
        adjusted = self.horizon.geocentric(coordinates) if self.horizon else coordinates
        return {
            "model": self.joint.model,
            "dimension": coordinates.shape[1],
            "points": len(self.names),
            "epochs": len(self.times),
            "redundancy": self.overall.q,
            "lambda0": self.levels.lambda0,
            "frame": frame_summary(self.horizon),
            "overall": overall_summary(self.overall),
            "moved": [_label(each.epoch) | block_summary(each.block, self.names) for each in moved],
            "unexplained": not moved
            and any(v > critical_statistic(alpha, q) for v, q, alpha in broad),
            "velocity": tests[0],
            "steps": tests[1:],
            "adjusted": dict(zip(self.names, plain(adjusted), strict=True)),
            "only_in_one_epoch": list(self.measured_once),
            "warnings": [TOO_GOOD] * self.overall.is_too_good,
        }

    def _tests(self, evidence: Evidence) -> Summary:
        points = PointTests(evidence, self.levels)
        declared = evaluate(self.hypotheses, evidence, self.names, self.joint.coordinates)
        columns = points.f, points.ratios, points.shifts, points.sigmas, points.mdd
        keys = "f", "ratio", "shift", "sigma", "mdd"
        return {
            "point_tests": {
                name: dict(zip(keys, values, strict=True))
                for name, *values in zip(self.names, *map(plain, columns), strict=True)
            },
            "declared": [declared_summary(test, self.levels) for test in declared],
        }


def _label(epoch: int | None) -> Summary:
    return {"pattern": "velocity"} if epoch is None else {"pattern": "step", "epoch": epoch}


def _checked_times(times: Sequence[float] | None, epochs: int) -> Floats:
    try:
        moments = np.array(range(epochs) if times is None else times, dtype=float)
    except (TypeError, ValueError):
        moments = np.zeros(0)
    rising = np.isfinite(moments).all() and (np.diff(moments.ravel()) > 0).all()
    if epochs < 2 or moments.shape != (epochs,) or not rising:
        raise InputError(
            "give at least two epochs, oldest first, and a later time for each, as a number"
        )
    return moments


def analyse_series(
    fields: Sequence[PointField],
    times: Sequence[float] | None = None,
    *,
    model: Model = "congruence",
    alpha0: float | None = None,
    alpha_overall: float | None = None,
    power: float = 0.8,
    reference_points: Iterable[str] | None = None,
    exclude: Iterable[str] | None = None,
    sigma: float | None = None,
    alpha_search: float = DEFAULT_ALPHA,
    hypotheses: Iterable[Hypothesis] = (),
) -> Series:
    """Adjusts independent epochs together, in the frame of the first.

    A velocity is in metres per unit of `times`, which by default count the epochs. The keywords
    are those of `analyse`.
    """
    check_model(model)
    check_probability("--alpha-search", alpha_search)
    moments = _checked_times(times, len(fields))
    local, horizons = in_local_frames(
        [checked(field, f"epoch {number}", sigma) for number, field in enumerate(fields, 1)], model
    )
    seen = Counter(name for field in local for name in field.names)
    excluded = set(matching(exclude, seen, "--exclude"))
    names = tuple(name for name, count in seen.items() if count > 1 and name not in excluded)
    joint = adjust_jointly(local, names, model)
    if joint.redundancy < 1:
        raise InputError("too few common points: add some, or choose a simpler model")
    return Series(
        names,
        moments,
        joint,
        choose_levels(alpha0, alpha_overall, power, joint.redundancy),
        alpha_search,
        reference_mask(matching(reference_points, seen, "--reference-points"), names),
        check_declared(hypotheses, seen),
        horizons[0],
        tuple(name for name, count in seen.items() if count == 1 and name not in excluded),
    )
