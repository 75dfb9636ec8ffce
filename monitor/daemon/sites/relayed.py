"""Repeats what an operator did at the other daemon of a pair, at the same place among the data."""

import time
from functools import partial

from monitor.daemon.service import log
from monitor.daemon.sites.analysis import Analysis
from monitor.errors import InputError
from monitor.store import requests
from monitor.store.requests import Outcome, Relayed
from monitor.values.actions import NOT_FOR_THE_ANALYSIS
from monitor.values.times import MINUTE
from monitor.watch.alerts.actions import described

_LONGEST_WAIT_FOR_ALERT = 10 * MINUTE


def repeat_action(analysis: Analysis, number: int, request: Relayed) -> None:
    """The request stays queued until this daemon has come as far as the other had."""
    action, site = request.action, analysis.site
    if action.kind == "acknowledge" and not _knows_alert(analysis, request):
        return
    closed, in_the_past = max(site.closed_until, 0.0), False
    if action.kind not in NOT_FOR_THE_ANALYSIS:
        if not analysis.resumed or closed < action.effective:
            return
        in_the_past = action.effective < closed
    analysis.record(
        site.act(action, in_the_past=in_the_past),
        *([analysis.unsettle(action.effective)] if in_the_past else []),
        analysis.journaling(action),
        partial(requests.answer, number=number, outcome=Outcome(True)),
    )
    log.info("%s: at the other daemon, %s", analysis.name, described(action))


def _knows_alert(analysis: Analysis, request: Relayed) -> bool:
    """Raises `InputError` once it is clear that the alert will not be as it was acknowledged."""
    action = request.action
    for alert in analysis.status.alerts:
        event = alert.latest
        # An acknowledgement answers what was known then, and no higher level or further point.
        same = (event.id, event.level) == (action.alert, request.level)
        if same and set(event.points) <= set(action.points):
            return True
    passed = analysis.site.closed_until > action.effective
    if passed and time.time() > action.time + _LONGEST_WAIT_FOR_ALERT:
        raise InputError(f"alert {action.alert} has ended or changed since it was acknowledged")
    return False
