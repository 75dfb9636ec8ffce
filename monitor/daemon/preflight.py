"""What can be known of a configuration before it is put in force, beyond its form."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller

from starlette.responses import Response

from monitor.config.fields import is_loopback
from monitor.config.load import Config
from monitor.daemon import logs
from monitor.daemon.http import server_options
from monitor.daemon.mqtt.broker import embedded_endpoint, find_program
from monitor.daemon.mqtt.client import external_endpoint
from monitor.daemon.platform import can_run_daemon
from monitor.errors import ConfigError
from monitor.outputs.notify import open_target, takes_only_alerts
from monitor.outputs.ping import Ping
from monitor.reports.pdf import read_logo

_CHECKS_AT_ONCE = 2


def validate(config: Config) -> None:
    """Raises `ConfigError` for a missing secret, an unusable certificate or an unknown service."""
    logs.hide(config)
    if config.mqtt:
        external_endpoint(config.mqtt)
    else:
        if can_run_daemon():  # elsewhere the file is being checked for another machine
            find_program()
        embedded_endpoint(config.broker)
    server_options(config.http, Response())
    targets = [open_target(name, target) for name, target in config.targets.items()]
    with ThreadPoolExecutor(_CHECKS_AT_ONCE) as pool:
        list(pool.map(methodcaller("addresses"), targets))
    for name, target in config.targets.items():
        if target.daily is not None and takes_only_alerts(target):
            raise ConfigError(f"Alertmanager takes only alerts: remove `daily` from {name!r}")
    for name in (name for report in config.reports for name in report.to):
        if takes_only_alerts(config.targets[name]):
            raise ConfigError(
                f"Alertmanager takes only alerts: send reports elsewhere than {name!r}"
            )
    if config.heartbeat:
        Ping(config.heartbeat)


def warnings(config: Config) -> Iterator[str]:
    for site in config.sites:
        if not any(target.wants(site.name) for target in config.notify):
            yield f"{site.name}: no [[notify]] target serves it, so its alerts reach nobody"
        if not site.reference_points:
            yield (
                f"{site.name}: it has no reference_points, so movement of the whole site cannot "
                "be told from movement of the instrument"
            )
    try:
        read_logo(config.letterhead)
    except ConfigError as error:
        yield f"reports will lack their logo: {error}"
    mqtt = config.mqtt
    if mqtt and mqtt.password and not mqtt.tls and not is_loopback(mqtt.address.host):
        yield "the password of [mqtt] crosses the network in the clear: use mqtts://"
    for name, server in (("broker", config.broker), ("http", config.http)):
        if not server.listen.is_loopback and not server.cert_file:
            yield f"credentials reach [{name}] in the clear: give it a cert_file and a key_file"
