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
    """Have the daemon send the stored results, alerts, readings and diary to InfluxDB again."""
    from monitor.store import alerts, diary, epochs, outbox, series
    from monitor.values.measurements import Reading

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
                entries = diary.entries(db, name, start, end)
                readings = [
                    Reading(float(time), sensor, float(value))
                    for sensor in series.sensors(db, name)
                    for time, value in zip(
                        *series.readings(db, name, sensor, start, end), strict=True
                    )
                ]
            with database.writing() as db:
                outbox.add(db, outbox.INFLUXDB, (outbox.EpochParcel(name, e.time) for e in stored))
                outbox.add(db, outbox.INFLUXDB, map(outbox.AlertParcel, events))
                outbox.add(db, outbox.INFLUXDB, (outbox.DiaryParcel(name, e) for e in entries))
                outbox.add_readings(db, name, readings)
            print(
                f"{name}: {len(stored):,} epochs, {len(events):,} alert events and "
                f"{len(readings):,} readings are queued."
            )
