"""The daemon's faults that people hear of as `system` alerts, and which site raises each."""

import shutil
import time

from monitor.config.load import Config
from monitor.daemon.delivery.influxdb import InfluxSender
from monitor.daemon.delivery.notices import NoticeSender
from monitor.daemon.delivery.recipient import Recipient
from monitor.daemon.mqtt.subscriber import Subscriber
from monitor.daemon.supervision.services import Services
from monitor.outputs.delivery import LoginError
from monitor.values.times import HOUR, MINUTE, readable_time

BROKER_PATIENCE = MINUTE
DELIVERY_PATIENCE = 5 * MINUTE
LOW_SPACE_BYTES = 200 << 20
LOST_SESSION_SHOWN = HOUR

_UNNAMED = "Notifications do not reach a recipient of another site. The daemon's log says who."
"""One client must not learn of another."""

Faults = dict[str, str | None]
"""By its key, the text of a fault, or None to clear it. One that is left out stays as it is."""


def faults_by_site(config: Config, services: Services) -> dict[str, Faults]:
    """The broker's faults concern every site. Of the rest, one site's people are enough."""
    first = config.sites[0].name
    faults: dict[str, Faults] = {}
    for site in config.sites:
        # A fault's cause may have left the configuration since it was raised.
        worker = services.worker(site.name)
        keys = [alert.fault or "" for alert in worker.status.alerts] if worker else []
        faults[site.name] = dict.fromkeys(key for key in keys if key.startswith("notify"))
        faults[site.name] |= dict.fromkeys(("influxdb", "influxdb refusals", "space"))
        if subscriber := services.subscriber:
            faults[site.name] |= subscriber.link.verdict("broker", BROKER_PATIENCE)
            faults[site.name]["session"] = _lost_session(subscriber, site.timezone)
    for influx in services.all(InfluxSender):
        del faults[first]["influxdb"]
        faults[first] |= influx.trouble.verdict("influxdb", DELIVERY_PATIENCE)
        faults[first]["influxdb refusals"] = influx.recent_refusal
    for sender in services.all(NoticeSender):
        if sender.target_name in config.targets:  # not so in the middle of a reload
            told = _site_to_tell(config, sender)
            may_name = _hears_of(config, sender.target_name, told)
            _add_recipients(faults[told], sender, may_name=may_name)
    free = shutil.disk_usage(config.storage.path).free
    if free < LOW_SPACE_BYTES:
        faults[first]["space"] = f"Only {free >> 20} MB are free in {config.storage.path}."
    elif free < 2 * LOW_SPACE_BYTES:
        del faults[first]["space"]  # so that it does not flap
    return faults


def unreachable_sites(config: Config, services: Services) -> list[str]:
    """The sites that have recipients, all of whom have been failing for a while."""
    failing = {
        sender.target_name: all(_overdue(each) for each in sender.recipients)
        for sender in services.all(NoticeSender)
    }
    states = {
        site.name: [failing.get(n) for n, one in config.targets.items() if one.wants(site.name)]
        for site in config.sites
    }
    return [name for name, failures in states.items() if failures and all(failures)]


def _overdue(recipient: Recipient) -> str | None:
    return recipient.trouble.verdict("", DELIVERY_PATIENCE).get("")


def _add_recipients(faults: Faults, sender: NoticeSender, *, may_name: bool) -> None:
    """An alert for each closed mailbox, and one for the rest, which tends to fail together."""
    target = f"notify {sender.target_name}"
    texts: dict[str, list[str]] = {}
    for recipient in sender.recipients:
        own, error = f"{target} {recipient.address}", recipient.error
        if not recipient.trouble.known:
            faults.pop(own, None)
            faults.pop(target, None)
        elif error:
            key = own if error.lasting and not isinstance(error, LoginError) else target
            faults.pop(key, None)
            if text := _overdue(recipient):
                texts.setdefault(key, []).append(text)
    faults |= {key: " ".join(each) if may_name else _UNNAMED for key, each in texts.items()}


def _site_to_tell(config: Config, sender: NoticeSender) -> str:
    """A site whose alerts reach somebody else, and if possible one that the target hears of."""
    target = config.targets[sender.target_name]
    others = [each for name, each in config.targets.items() if name != sender.target_name]
    if len(sender.recipients) > 1:
        others.append(target)
    return max(
        (site.name for site in config.sites),
        key=lambda site: (
            any(other.wants(site) for other in others),
            _hears_of(config, sender.target_name, site),
        ),
    )


def _hears_of(config: Config, target: str, name: str) -> bool:
    """Whether a target gets any of a site's alerts or reports."""
    site = config.site(name)
    lists = [site.alarms.escalate_to, *(limit.recipients for limit in site.limits)]
    lists += [report.to for report in config.reports if report.site == name]
    return config.targets[target].wants(name, sum(lists, ()))


def _lost_session(subscriber: Subscriber, zone: str) -> str | None:
    lost = subscriber.session_lost_at
    if lost is None or not 0 <= time.time() - lost < LOST_SESSION_SHOWN:
        return None
    return (
        f"When the daemon connected at {readable_time(round(lost), zone)}, the broker had "
        "forgotten it. Whatever was sent while it was away is missing: send those files again, "
        "and make the broker keep sessions for longer."
    )
