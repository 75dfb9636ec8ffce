"""An operator's request, checked and spelt out so that a replay can repeat it."""

import difflib
from collections.abc import Collection

from msgspec import structs

from monitor.errors import InputError
from monitor.values.actions import Action, deed
from monitor.values.times import DAY, readable_time
from monitor.watch.alerts.book import INHERITED, AlertBook
from monitor.watch.alerts.lifecycle import Alert
from monitor.watch.pipeline import Pipeline
from monitor.watch.wording import listed

_LONGEST_SILENCE = 31 * DAY


def spelt_out(action: Action, book: AlertBook, pipeline: Pipeline) -> Action:
    """Raises `InputError` for an action that names something unknown, or that would do nothing."""
    if action.kind == "silence":
        if action.until is None:
            raise InputError("a silence needs an end: give its duration")
        if action.until - action.time > _LONGEST_SILENCE:
            raise InputError("a silence lasts a month at most: retire the points that are gone")
        return action
    if action.kind == "note":
        if not action.why:
            raise InputError("a diary entry needs a text")
        _check_known("point", action.points, pipeline.analysis.points)
        return structs.replace(action, effective=action.effective or action.time)
    if action.kind == "acknowledge" or action.alert is not None:
        alert = book.find(action.alert)
        if action.kind == "accept" and alert.origin != INHERITED:
            _check_acceptable(alert)
        about = alert.condition
        no_position = action.kind == "accept" and about.kind in ("no-data", "acceleration")
        points = () if no_position else about.points
        return structs.replace(action, alert_kind=about.kind, points=points, source=about.source)
    if action.kind == "move-instrument":
        sources = pipeline.hazards.sources
        source = action.source or (sources[0] if len(sources) == 1 else None)
        if source is None:
            raise InputError(
                f"name the instrument that moved: {listed(sources) or 'none is known'}"
            )
        _check_known("source", [source], sources)
        return structs.replace(action, source=source)
    if action.kind != "new-reference" and not action.points:
        raise InputError("name the points")
    if action.kind != "add":
        _check_known("point", action.points, pipeline.analysis.points)
    return action


def described(action: Action, zone: str = "UTC") -> str:
    """For the log, the operator, and the alerts that it ends."""
    return f"{action.who} {deed(action, zone)}" + (f" ({action.why})" if action.why else "")


def backdated(action: Action, epoch: float | None, horizon: float, zone: str) -> float:
    """Where work done at `effective` falls: before the epoch that holds that time."""
    if action.effective < horizon:
        raise InputError(
            f"{readable_time(action.effective, zone)} lies behind the revision horizon, which is "
            f"at {readable_time(horizon, zone)}: accept the new position instead"
        )
    return action.effective // epoch * epoch if epoch else action.effective


def _check_acceptable(alert: Alert) -> None:
    about = alert.condition
    if alert.ahead_of is not None:
        raise InputError(
            "the epoch that shows this is not settled yet: acknowledge the alert, and accept it "
            "after the next one"
        )
    of_sensor = about.kind == "limit" and not about.points
    if (
        of_sensor
        or about.kind in ("acceleration", "system")
        or (about.kind == "no-data" and not about.source)
    ):
        retire = ", or retire its points if they are gone for good" if about.points else ""
        raise InputError(
            f"an alert of kind {about.kind} has no new position to accept, and clears when it "
            f"ends: acknowledge it{retire}"
        )


def _check_known(noun: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)
            remedy = f"did you mean {nearest[0]!r}?" if nearest else "nothing is analysed yet"
            raise InputError(f"the site has no {noun} {name!r}: {remedy}")
