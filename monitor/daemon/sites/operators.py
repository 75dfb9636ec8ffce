"""Carries out what operators have queued for a site."""

import bisect
import math
from functools import partial

from monitor.daemon.service import log
from monitor.daemon.sites.analysis import Analysis
from monitor.daemon.sites.relayed import repeat_action
from monitor.errors import InputError
from monitor.store import epochs, journal, requests, sites
from monitor.store.requests import ApplyHeld, Outcome, Relayed
from monitor.values.actions import NOT_FOR_THE_ANALYSIS, Action
from monitor.watch.alerts.actions import described


def serve_requests(analysis: Analysis) -> None:
    with analysis.database.reading() as db:
        waiting = requests.waiting(db, analysis.name)
    for number, request in waiting.items():
        try:
            if isinstance(request, Relayed):
                repeat_action(analysis, number, request)
                continue
            if not analysis.resumed and getattr(request, "kind", None) not in NOT_FOR_THE_ANALYSIS:
                if analysis.is_revising:
                    continue  # it stays queued until the model is up to date
                raise InputError("the analysis of this site is failing: see the log, and try later")
            if isinstance(request, Action):
                _act(analysis, number, request)
            else:
                _apply_held(analysis, number, request)
        except InputError as error:
            refusal = Outcome(False, str(error))
            analysis.record((), partial(requests.answer, number=number, outcome=refusal))


def _act(analysis: Analysis, number: int, action: Action) -> None:
    action = analysis.site.resolve(action)
    backdated = analysis.site.is_backdated(action)
    analysis.record(
        analysis.site.act(action),
        *([analysis.unsettle(action.effective)] if backdated else []),
        analysis.journaling(action),
        partial(
            requests.answer,
            number=number,
            outcome=Outcome(True, described(action, analysis.settings.timezone)),
        ),
    )
    log.info("%s: %s", analysis.name, described(action))


def _apply_held(analysis: Analysis, number: int, request: ApplyHeld) -> None:
    """Admits only what follows an analysed epoch, so that no reference is ever rewritten."""
    with analysis.database.reading() as db:
        entries = journal.held(db, analysis.name, request.since, request.until)
        held = {entry.id: entry.measurement.time for entry in entries}
        trimmed = sites.progress(db, analysis.name).trimmed_before
        history = epochs.overview(db, analysis.name, -math.inf if trimmed is None else trimmed)
    history = [epoch for epoch in history if epoch.state != "insufficient"]
    starts = [epoch.time for epoch in history]
    admitted = {
        entry: time
        for entry, time in held.items()
        if (after := bisect.bisect_right(starts, time)) and history[after - 1].state == "analysed"
    }
    text = f"{len(admitted):,} of {len(held):,} held records applied"
    if len(admitted) < len(held):
        text += "; the others would rewrite a reference, or lie before the stored history"
    analysis.record(
        (),
        *([analysis.unsettle(min(admitted.values()))] if admitted else []),
        partial(journal.set_held, ids=admitted, reason=None),
        partial(requests.answer, number=number, outcome=Outcome(True, text)),
    )
    log.info("%s: %s", analysis.name, text)
