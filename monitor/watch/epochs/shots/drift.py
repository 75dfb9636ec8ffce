"""The notice that an instrument's collimation or index error has left its first value."""

from typing import Any

import numpy as np

from monitor.config.site import SiteSettings
from monitor.geodesy.arrays import Floats
from monitor.geodesy.polar import GON
from monitor.values.measurements import DEFAULT_SOURCE
from monitor.values.times import readable_time, rfc3339
from monitor.watch.conditions import Condition

_MGON = GON / 1000
_SIGNIFICANT = 4.0
"""In standard deviations."""
_ERRORS = ("collimation", "vertical index")


class Drift:
    def __init__(self, settings: SiteSettings, source: str, stored: dict[str, Any]) -> None:
        self._settings, self._source = settings, source
        self._first = np.array(stored.get("first_errors", (0, 0)), dtype=float)
        """The mean errors of the first epochs."""
        self._epochs: int = stored.get("epochs", 0)
        self._contrary: int = stored.get("contrary_epochs", 0)
        """For how many epochs in a row the errors have spoken for raising or ending the notice."""
        self._since: float | None = stored.get("since")
        self._change: list[float] = stored.get("change", [0.0, 0.0])

    def stored(self) -> dict[str, Any]:
        return {
            "first_errors": self._first.tolist(),
            "epochs": self._epochs,
            "contrary_epochs": self._contrary,
            "since": self._since,
            "change": self._change,
        }

    def follow(self, time: float, errors: Floats, sigma: Floats) -> None:
        if self._epochs < self._settings.baseline:
            self._epochs += 1
            self._first = self._first + (errors - self._first) / self._epochs
            return
        change = errors - self._first
        limit = self._settings.source(self._source).drift_mgon * _MGON
        ratio = np.abs(change) / np.maximum(limit, _SIGNIFICANT * sigma)
        # It ends at half the limit, so that errors near the limit do not raise it again and again.
        contrary = ratio.max() > 1 if self._since is None else ratio.max() < 0.5
        self._contrary = self._contrary + 1 if contrary else 0
        if self._contrary >= self._settings.confirm:
            self._contrary, self._since = 0, time if self._since is None else None
            self._change = np.where(ratio > 1, change, 0.0).tolist()

    def conditions(self) -> list[Condition]:
        if self._since is None:
            return []
        name = "the total station" if self._source == DEFAULT_SOURCE else self._source
        changes = " and ".join(
            f"its {error} error by {change / _MGON:+.1f} mgon"
            for error, change in zip(_ERRORS, self._change, strict=True)
            if change
        )
        when = readable_time(self._since, self._settings.timezone)
        return [
            Condition(
                key=f"faces {self._source} {rfc3339(self._since)}",
                kind="instrument",
                level="warning",
                source=self._source,
                headline=f"{name} is drifting out of adjustment",
                text=f"At {self._settings.name}, the two faces show that {name} had changed "
                f"{changes} by {when}. Measuring in both faces cancels this, but the instrument "
                "may have been knocked or need a service. Check it, then `deformon accept` this "
                "alert.",
            )
        ]
