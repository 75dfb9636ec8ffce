"""`deformon test-alert`: a marked alert, sent by the running daemon as a real one would be."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import ConfigOption, SiteOption
from monitor.cli.stored import opened
from monitor.errors import ConfigError

if TYPE_CHECKING:
    from monitor.store.database import Database
    from monitor.values.alerts import AlertEvent
    from monitor.values.deliveries import Delivery


def test_alert(
    config: ConfigOption,
    site: SiteOption = None,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the outcome.")
    ] = 90,
) -> None:
    """Have the running daemon send a site's recipients a test alert, and show who got it."""
    from monitor.outputs.alert_test import marked_notice
    from monitor.store import deliveries, outbox, sites

    with opened(config) as (settings, database):
        chosen = settings.site(site)
        named = {name for limit in chosen.limits for name in limit.recipients}
        listed = (*named, *chosen.alarms.escalate_to)
        targets = [name for name, one in settings.targets.items() if one.wants(chosen.name, listed)]
        if not targets:
            raise ConfigError(f"no [[notify]] target serves {chosen.name}: add one")
        notice = marked_notice(chosen.name)
        with database.writing() as db:
            beat = sites.heartbeat(db)
            if not beat or abs(time.time() - beat.time) > 3 * sites.HEARTBEAT_SECONDS:
                raise ConfigError(
                    "the daemon is not running: start it, or try the targets without it by "
                    "`deformon check --test-alert`"
                )
            for target in targets:
                deliveries.queue(db, target, outbox.NoticeParcel(notice))
        rows = _outcomes(database, notice.alert, wait)
    for row in rows:
        reason = row.reason or "the daemon has not tried it yet; has it read this configuration?"
        print(
            f"ok       {row.recipient}" if row.delivered else f"FAILED   {row.recipient}: {reason}"
        )
    if failures := sum(not row.delivered for row in rows):
        raise ConfigError(f"{failures} of {len(rows)} recipients did not get the test alert")


def _outcomes(database: "Database", event: "AlertEvent", wait: float) -> list["Delivery"]:
    from monitor.store import deliveries

    deadline = time.monotonic() + wait
    while True:
        with database.reading() as db:
            rows = deliveries.of_alert(db, event.site, event.id)
        if all(row.outcome != "waiting" for row in rows) or time.monotonic() >= deadline:
            return rows
        time.sleep(0.1)
