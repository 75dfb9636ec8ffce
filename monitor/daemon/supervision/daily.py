"""The daily message: it says how a site is, and shows by arriving that notifications work."""

import datetime
from collections.abc import Callable

from monitor.config.load import Config
from monitor.config.site import SiteSettings
from monitor.daemon.mqtt.status_publisher import CurrentStatus
from monitor.outputs.status import shown_state
from monitor.store import deliveries, outbox
from monitor.store.database import Database, get_meta, set_meta
from monitor.values.alerts import SiteStatus
from monitor.values.times import local_time, readable_time

_HEADLINES = {
    "clear": "all is well",
    "waiting": "no epoch has been analysed yet",
    "baseline": "the reference is still being formed",
    "blind": "movement could go unnoticed",
    "moving": "movement is reported",
}


def queue_daily_messages(
    database: Database,
    config: Config,
    read: Callable[[str], CurrentStatus],
    speaks_for: Callable[[str], bool],
    now: float,
) -> None:
    """Each goes once a day, late if the daemon was down, and from only one daemon of a pair."""
    for name, target in config.targets.items():
        for site in config.sites:
            if target.daily is None or not target.serves(site.name):
                continue
            key, day = f"daily {site.name} {name}", _last_day(now, target.daily, site.timezone)
            with database.reading() as db:
                if get_meta(db, key) == day:
                    continue
            message = daily_message(site, *read(site.name))
            with database.writing() as db:
                set_meta(db, key, day)
                if speaks_for(site.name):
                    deliveries.queue(db, name, message)


def _last_day(now: float, at: datetime.time, zone: str) -> str:
    """The last date on which the site's clocks have passed that time of day."""
    clock = local_time(now, zone)
    return str(clock.date() - datetime.timedelta(days=clock.time() < at))


def daily_message(
    site: SiteSettings, status: SiteStatus, unwatched: str | None
) -> outbox.MessageParcel:
    state = shown_state(status, watched=not unwatched)
    headline = "an alert is open" if state == "clear" and status.alerts else _HEADLINES[state]
    lines = [f"{site.name} is not being watched: {unwatched}."] if unwatched else []
    if state == "clear":
        lines.append(f"{site.name} is being watched, and no movement is reported.")
    if state == "baseline":
        lines.append(f"The reference has {status.baseline_epochs} of its {site.baseline} epochs.")
    if status.newest_epoch is not None:
        lines.append(f"The newest epoch is of {readable_time(status.newest_epoch, site.timezone)}.")
    if status.silenced_until:
        until = readable_time(status.silenced_until, site.timezone)
        lines.append(f"Notifications are silenced until {until}.")
    lines += [f"Alert {alert.latest.id}: {alert.latest.text}" for alert in status.alerts]
    lines.append("This message comes every day. If it stays away, check the monitor.")
    return outbox.MessageParcel(site.name, f"{site.name}, daily: {headline}", "\n".join(lines))
