"""`deformon status`: each site's state and its open alerts."""

import time
from typing import TYPE_CHECKING

from monitor.cli.common import ConfigOption, JsonOption, SiteOption, print_json
from monitor.cli.stored import opened

if TYPE_CHECKING:
    from collections.abc import Iterator

    from monitor.config.site import SiteSettings
    from monitor.values.alerts import SiteStatus


def status(config: ConfigOption, site: SiteOption = None, as_json: JsonOption = False) -> None:
    """Show whether each site is clear, blind or moving, and its open alerts."""
    from monitor.outputs.status import status_message
    from monitor.store import sites

    now = time.time()
    with opened(config) as (settings, database), database.reading() as db:
        beat = sites.heartbeat(db)
        for chosen in [settings.site(site)] if site else settings.sites:
            unwatched: str | None = "the daemon is not running"
            if beat and abs(now - beat.time) < 3 * sites.HEARTBEAT_SECONDS:
                unwatched = beat.unwatched.get(chosen.name)
            stored = sites.status(db, chosen.name)
            if as_json:
                print_json(status_message(stored, unwatched, now))
            else:
                print(*_lines(chosen, stored, unwatched, now), sep="\n")


def _lines(
    settings: "SiteSettings", stored: "SiteStatus", unwatched: str | None, now: float
) -> "Iterator[str]":
    from monitor.outputs.status import shown_state
    from monitor.values.times import readable_duration, readable_time

    state = shown_state(stored, watched=not unwatched)
    also = ", and partly blind" if state == "moving" and (stored.blind or unwatched) else ""
    yield f"{stored.site}: {state.upper()}{also}"
    if unwatched:
        yield f"  Not watched: {unwatched}."
    if stored.state == "baseline":
        yield f"  The reference has {stored.baseline_epochs} of its {settings.baseline} epochs."
    if stored.newest_epoch is not None:
        age = readable_duration(max(0.0, now - stored.newest_epoch))
        yield f"  Newest epoch: {readable_time(stored.newest_epoch, settings.timezone)}, {age} ago."
    if stored.silenced_until and stored.silenced_until > now:
        yield f"  Silenced until {readable_time(stored.silenced_until, settings.timezone)}."
    for alert in stored.alerts:
        event, by = alert.latest, alert.acknowledged_by
        answer = f"acknowledged by {by}" if by else "NOT ACKNOWLEDGED"
        yield f"  {event.id}  {event.kind}, {event.level}, {answer}"
        yield f"    {event.text}"
