"""The configuration of the embedded broker, in the terms of nats-server."""

import json
from pathlib import Path
from typing import Any

from monitor.config.services import BrokerSettings, BrokerUser

DAEMON_USER = "deformon-daemon"
REDELIVERY_SECONDS = 2
_ANONYMOUS = "anonymous"
_MAX_PAYLOAD = 64 << 20  # its greatest; what the daemon refuses, it can at least list


def nats_configuration(settings: BrokerSettings, store: Path, daemon_password: str) -> str:
    users: list[dict[str, Any]] = [{"user": DAEMON_USER, "password": daemon_password}]
    users += [_user(user) for user in settings.users] or [{"user": _ANONYMOUS}]
    mqtt: dict[str, Any] = {"listen": str(settings.listen), "ack_wait": f"{REDELIVERY_SECONDS}s"}
    if not settings.users:
        mqtt["no_auth_user"] = _ANONYMOUS
    if settings.cert_file:
        mqtt["tls"] = {
            "cert_file": str(settings.cert_file),
            "key_file": str(settings.key_file),
            "timeout": 20,
        }
    configuration = {
        "server_name": "deformon",
        # Its own protocol cannot be turned off. It gets a random port, where no user is let in.
        "host": "127.0.0.1",
        "port": -1,
        "max_payload": _MAX_PAYLOAD,
        "logtime": False,
        "jetstream": {"store_dir": str(store), "sync_interval": "always"},
        "mqtt": mqtt,
        "authorization": {
            "timeout": 20,
            "users": [user | {"allowed_connection_types": ["MQTT"]} for user in users],
        },
    }
    return json.dumps(configuration, ensure_ascii=False, indent=1)


def _user(user: BrokerUser) -> dict[str, Any]:
    sites = ("+",) if user.sites is None else user.sites
    sources = ("+",) if user.sources is None else user.sources
    topics = [f"deformon/{site}/solutions/{source}" for site in sites for source in sources]
    return {
        "user": user.username,
        "password": user.password.reveal(),
        "permissions": {
            "publish": _only([*topics, *user.topics]),
            "subscribe": _only([f"deformon/{site}/status" for site in sites]),
        },
    }


def _only(topics: list[str]) -> dict[str, list[str]]:
    """An empty `allow` would allow everything."""
    return {"allow": [_subject(topic) for topic in topics]} if topics else {"deny": [">"]}


def _subject(topic: str) -> str:
    wildcards = {"+": "*", "#": ">", "": "/"}
    return ".".join(wildcards.get(level, level.replace(".", "//")) for level in topic.split("/"))
