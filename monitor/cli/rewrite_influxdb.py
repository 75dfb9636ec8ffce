"""`deformon rewrite-influxdb`: fills an InfluxDB that is new or has lost its data."""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption
from monitor.cli.stored import SinceOption, UntilOption, opened, period
from monitor.errors import ConfigError


def rewrite_influxdb(
    config: ConfigOption,
    site: Annotated[str | None, typer.Option(metavar="NAME", help="Only this site.")] = None,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Have the daemon send the stored results and alerts to InfluxDB again."""
    from monitor.store import alerts, epochs, outbox

    start, end = period(since, until)
    with opened(config) as (settings, database):
        if settings.influxdb is None:
            raise ConfigError(f"{config} names no InfluxDB: add an [influxdb] section")
        if not (site or since or until):  # they are about to be tried again
            with database.writing() as db:
                outbox.empty(db, outbox.REFUSED)
        for name in [settings.site(site).name] if site else [s.name for s in settings.sites]:
            with database.reading() as db:
                stored = epochs.overview(db, name, start, end)
                events = alerts.events(db, name, start, end)
            with database.writing() as db:
                outbox.add(db, outbox.INFLUXDB, (outbox.EpochParcel(name, e.time) for e in stored))
                outbox.add(db, outbox.INFLUXDB, map(outbox.AlertParcel, events))
            print(f"{name}: {len(stored):,} epochs and {len(events):,} alert events are queued.")
