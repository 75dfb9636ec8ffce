"""`deformon check`: tries a configuration before it is put in force."""

from typing import Annotated

import typer

from monitor.cli.common import ConfigOption
from monitor.errors import ConfigError


def check(
    config: ConfigOption,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also try the broker, InfluxDB and the storage.")
    ] = False,
    test_alert: Annotated[
        bool,
        typer.Option("--test-alert", help="Send a test to every recipient, without the daemon."),
    ] = False,
) -> None:
    """Validate a configuration, with its secrets and certificates."""
    from monitor.config.load import load_config
    from monitor.daemon import logs, preflight, probes

    settings = load_config(config)
    logs.start_logging()
    preflight.validate(settings)
    print(f"ok       {config}: {', '.join(site.name for site in settings.sites)}")
    for warning in preflight.warnings(settings):
        print(f"warning  {warning}")
    trials = (probes.connections(settings) if connect else []) + (
        probes.test_alerts(settings) if test_alert else []
    )
    failures = 0
    for trial in trials:
        passed, text = probes.attempt(trial)
        failures += not passed
        print(f"{'ok' if passed else 'FAILED':9}{text}", flush=True)
    if failures:
        raise ConfigError(f"{failures} of {len(trials)} trials failed")
