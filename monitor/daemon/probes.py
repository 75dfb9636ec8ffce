"""Tries each connection of a configuration, without disturbing a daemon that runs on it."""

import os
import secrets
import shutil
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from monitor.config.load import Config
from monitor.config.services import HeartbeatSettings, InfluxSettings, MqttSettings
from monitor.daemon.logs import redact
from monitor.daemon.mqtt.client import (
    describe,
    external_endpoint,
)
from monitor.daemon.sites.topics import Topics
from monitor.errors import InputError
from monitor.outputs.alert_test import marked_notice
from monitor.outputs.delivery import DeliveryError, Message
from monitor.outputs.influxdb import InfluxWriter
from monitor.outputs.notify import Target, open_target
from monitor.outputs.ping import Ping
from monitor.store.database import FILE_NAME, stored_version
from monitor.values.deliveries import recipient_name

Trial = Callable[[], str]

_DROPPED = "$SYS/broker/publish/messages/dropped"


def attempt(trial: Trial) -> tuple[bool, str]:
    try:
        return True, redact(trial())
    except (DeliveryError, InputError) as error:
        return False, redact(str(error))


def connections(config: Config) -> list[Trial]:
    trials: list[Trial] = [partial(_storage, config.storage.path)]
    if config.mqtt:
        filters = Topics(config.sites).filters(only_listener=False)
        trials.append(partial(_broker, config.mqtt, filters))
    if config.influxdb:
        trials.append(partial(_influxdb, config.influxdb))
    return trials


def test_alerts(config: Config) -> list[Trial]:
    trials: list[Trial] = [partial(_heartbeat, config.heartbeat)] if config.heartbeat else []
    for name, settings in config.targets.items():
        target = open_target(name, settings)
        notice = marked_notice((settings.sites or [config.sites[0].name])[0])
        message = Message(notice.title, notice.body, notice.alert)
        trials += [partial(_test_alert, name, target, message, one) for one in target.addresses()]
    return trials


def _storage(folder: Path) -> str:
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"this user cannot write in {existing}: check storage.path")
    path = folder / FILE_NAME
    state = f"storage version {stored_version(path)}" if path.exists() else "empty"
    return f"{folder}: {state}, {shutil.disk_usage(existing).free / 1e9:.1f} GB free"


def _influxdb(settings: InfluxSettings) -> str:
    InfluxWriter(settings).probe()
    return f"InfluxDB at {settings.url} lets us write to {settings.bucket}"


def _broker(settings: MqttSettings, filters: list[str]) -> str:
    endpoint = external_endpoint(settings)
    client = endpoint.client(f"deformon-check-{secrets.token_hex(4)}")
    dropped: list[bytes | bytearray] = []
    client.message_callback_add(_DROPPED, lambda _, __, message: dropped.append(message.payload))
    try:
        endpoint.subscribe(client, filters)
        client.subscribe(_DROPPED)  # Mosquitto's; any other broker stays silent
        deadline = time.monotonic() + 1
        while not dropped and time.monotonic() < deadline and client.exchange(0.1):
            pass
    except OSError as error:
        raise InputError(f"the broker at {endpoint.address} {describe(error)}") from None
    finally:
        client.disconnect()
    if dropped and dropped[0].isdigit() and int(dropped[0]):
        raise InputError(
            f"the broker at {endpoint.address} has dropped {int(dropped[0]):,} messages since it "
            "started: set max_queued_messages 0 in its configuration"
        )
    return f"the broker at {endpoint.address} lets us subscribe"


def _heartbeat(settings: HeartbeatSettings) -> str:
    Ping(settings).send()
    return "the heartbeat is taken"


def _test_alert(name: str, target: Target, message: Message, address: str) -> str:
    recipient = recipient_name(name, address)
    try:
        with closing(target):
            target.send(message, address)
    except DeliveryError as error:
        raise DeliveryError(f"{recipient} did not take a test alert: {error}") from None
    return f"{recipient} took a test alert"
