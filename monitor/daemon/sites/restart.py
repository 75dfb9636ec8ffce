"""Whether a site's stored analysis still holds, and where a new one begins if it does not."""

import itertools
import json
import math
from collections import deque
from contextlib import closing
from typing import Any

from monitor.config.site import SiteSettings
from monitor.config.source import ReadingSettings
from monitor.formats.common.frames import to_site_frame
from monitor.store import epochs, journal, sites
from monitor.store.database import Connection
from monitor.values.checkpoint import Checkpoint
from monitor.values.results import EpochResult
from monitor.watch import carry_over
from monitor.watch.sequence import EpochSequence, fresh_start
from monitor.watch.state import OtherFormatError

_WITHOUT_EFFECT: dict[str, Any] = {
    **dict.fromkeys(("grace", "revision_horizon", "timezone", "alarms", "pictures", "axes"), True),
    # A message is read once, when it arrives. Only its frame is applied at each analysis.
    "sources": {
        "__all__": {"files", "topics", "fields", "records", *ReadingSettings.model_fields} - {"crs"}
    },
    "limits": {"__all__": {"instruction", "recipients"}},
}
"""The settings that change no result. Any other, also one yet to be invented, is taken to."""

_COMPARED_EPOCHS = 24
_MOST_EPOCHS_FOR_ZERO = 400


def fingerprint(settings: SiteSettings) -> str:
    """Results that were computed under another fingerprint would differ from a replay's."""
    kept = settings.model_dump_json(exclude_defaults=True, exclude=_WITHOUT_EFFECT)
    return json.dumps(json.loads(kept), sort_keys=True)


def can_resume(settings: SiteSettings, checkpoint: Checkpoint) -> bool:
    try:
        EpochSequence(settings, checkpoint)
    except OtherFormatError:
        return False
    return True


def origin(db: Connection, settings: SiteSettings) -> Checkpoint | None:
    """Where an analysis of the whole journal starts: None, unless retention has trimmed it."""
    if (trimmed := sites.progress(db, settings.name).trimmed_before) is None:
        return None
    stored = sites.checkpoint(db, settings.name, trimmed)
    if stored and can_resume(settings, stored):
        return stored
    # The end of the baseline sharpens the zero readings, so the comparison goes beyond it.
    length = min(settings.baseline + _COMPARED_EPOCHS, _MOST_EPOCHS_FOR_ZERO)
    return carried_start(db, settings, trimmed, length)


def carried_start(db: Connection, settings: SiteSettings, since: float, length: int) -> Checkpoint:
    """A start at that time, whose displacements go on from those of the stored results.

    It analyses up to `length` epochs to find out how.
    """
    site, actions = settings.name, journal.actions(db, settings.name)
    later = [action for action in actions if action.effective >= since]
    trial = EpochSequence(settings.model_copy(update={"zero": {}}), None, later)
    times, last, pairs = [], deque[EpochResult](maxlen=_COMPARED_EPOCHS), []
    closed = sites.status(db, site).newest_epoch
    with closing(journal.in_time_order(db, site, since)) as entries:
        measurements = to_site_frame((e.measurement for e in entries if not e.held), settings)
        outputs = trial.redo(measurements, math.inf, math.inf)
        results = (output for output in outputs if isinstance(output, EpochResult))
        for result in itertools.islice(results, length):
            if closed is None or result.time > closed:
                break
            times.append(result.time)
            last.append(result)
    for result in last:
        if stored := epochs.latest(db, site, math.nextafter(result.time, math.inf)):
            pairs.append((stored.table, result.table))
    if not pairs:
        return fresh_start(since)
    settled = times[min(2 * settings.confirm, len(times) - 1)]
    earlier = [action for action in actions if action.effective < since]
    return fresh_start(
        since,
        zero=carry_over.zero_readings(pairs),
        replaced=settings.zero,
        actions=carry_over.lasting_actions(earlier, since, settled),
    )
