"""A site at a glance. It is `clear` only while it is being tested and nothing is open."""

import math
from typing import Literal

from msgspec import Struct

from monitor.config.site import SiteSettings
from monitor.values.alerts import BLINDNESS, SiteStatus
from monitor.watch.alerts.book import AlertBook
from monitor.watch.hazards.arrivals import Arrivals


class Progress(Struct):
    closed_until: float = -math.inf
    newest_epoch: float | None = None
    epochs: int = 0
    tested: bool = True
    """False if the newest epoch had too few points."""


def site_status(
    settings: SiteSettings,
    book: AlertBook,
    progress: Progress,
    arrivals: Arrivals,
    silenced_until: float | None,
) -> SiteStatus:
    conditions = [alert.condition for alert in book.alerts if alert.is_open]
    kinds = {condition.kind for condition in conditions}
    alerts = book.open_alerts()
    blind = any(alert.blinds for alert in alerts) or not progress.tested or arrivals.overdue
    limits = [(one.rank, one.level) for one in conditions if one.kind == "limit"]
    state: Literal["waiting", "baseline", "clear", "blind", "moving"]
    if kinds.difference(BLINDNESS):
        state = "moving"
    elif blind:
        state = "blind"
    elif not progress.epochs:
        state = "waiting"
    else:
        state = "baseline" if progress.epochs <= settings.baseline else "clear"
    return SiteStatus(
        site=settings.name,
        state=state,
        newest_epoch=progress.newest_epoch,
        newest_record=arrivals.newest,
        baseline_epochs=min(progress.epochs, settings.baseline),
        alerts=alerts,
        silenced_until=silenced_until,
        blind=blind,
        level=max(limits)[1] if limits else None,
    )
