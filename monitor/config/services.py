"""The sections for what surrounds the analysis: brokers, InfluxDB, storage, people."""

import ssl
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from monitor.config.base import Duration, Section
from monitor.config.fields import Address, Listen, RelativePath, Secret, TimeOfDay, TopicLevel
from monitor.errors import ConfigError
from monitor.values.times import MINUTE

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def server_url(url: str, schemes: tuple[str, str]) -> str:
    parts = urlsplit(url)
    if "@" in url:
        raise ValueError("keep credentials out of the URL: give them as username and password")
    if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
        raise ValueError(f"write {schemes[0]}://HOST:PORT, or {schemes[1]}://HOST:PORT for TLS")
    return url.rstrip("/")


def certificate_error(owner: str, error: OSError) -> ConfigError:
    return ConfigError(
        f"cannot use the certificates for {owner} ({error.strerror or error}): each file must "
        "exist, be readable and be in PEM form, and the key must have no passphrase"
    )


class Certificate(Section):
    cert_file: RelativePath | None = None
    """Our own certificate for TLS, as a PEM file."""
    key_file: RelativePath | None = None
    """The key of that certificate."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.cert_file is None) != (self.key_file is None):
            raise ValueError("cert_file and key_file belong together: give both")
        return self


class _Login(Section):
    username: str | None = None
    """The name to log in with."""
    password: Secret | None = None
    """Its password."""
    ca_file: RelativePath | None = None
    """The authority that signed the server's certificate, if the system does not know it."""

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        return self


class MqttSettings(_Login, Certificate):
    """A broker that somebody else runs."""

    url: str
    """`mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS."""
    client_id: Annotated[str, Field(min_length=1)] | None = None
    """The name under which the broker queues for the daemon. No two daemons may share one. By
    default each state folder makes up its own."""
    publish_status: bool = True
    """Publish each site's state, and talk to the other daemon of a pair."""
    pair_secret: Secret | None = None
    """Signs the messages between the daemons of a pair. Needed only if their passwords differ."""

    @field_validator("url")
    @classmethod
    def _is_mqtt(cls, url: str) -> str:
        return server_url(url, ("mqtt", "mqtts"))

    @model_validator(mode="after")
    def _certificates_need_tls(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are of no use without TLS: begin the url with mqtts://")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> Address:
        parts = urlsplit(self.url)
        return Address(parts.hostname or "", parts.port or _MQTT_PORTS[parts.scheme])

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise certificate_error(self.url, error) from None
        return context


class BrokerUser(Section):
    username: Annotated[str, Field(min_length=1)]
    """The login of an instrument or a siren."""
    password: Secret
    """Its password."""
    sites: tuple[TopicLevel, ...] | None = None
    """The sites that it may send to and whose status it may read. By default, all."""
    sources: tuple[TopicLevel, ...] | None = None
    """The sources that it may speak for. By default, all; a siren has none."""
    topics: tuple[str, ...] = ()
    """A gateway's own topics, to which it may send as well."""


class BrokerSettings(Certificate):
    """The embedded broker."""

    listen: Listen = Address("127.0.0.1", 1883)
    """The address that instruments connect to. Any but loopback needs users."""
    users: tuple[BrokerUser, ...] = ()
    """Once there is one, nobody gets in without a login."""

    @model_validator(mode="after")
    def _strangers_stay_out(self) -> Self:
        if not self.listen.is_loopback and not self.users:
            raise ValueError(
                f"anybody could send records to {self.listen}: add [[broker.users]] with a "
                "username and a password, or listen on 127.0.0.1"
            )
        if len({user.username for user in self.users}) < len(self.users):
            raise ValueError("two users have the same username: rename one")
        return self


class InfluxSettings(_Login):
    url: str
    """`http://HOST:PORT` or `https://HOST:PORT`."""
    bucket: Annotated[str, Field(min_length=1)] = "deformon"
    """The bucket, which 1.x and 3.x call a database."""
    org: str | None = None
    """The organisation, which 2.x requires."""
    token: Secret | None = None
    """The token for 2.x and 3.x. On 1.x, give a username and a password."""

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        return server_url(url, ("http", "https"))

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if self.username and (self.token or self.org):
            raise ValueError(
                "give a username for InfluxDB 1.x, or a token for 2.x and 3.x, not both"
            )
        return self


class HeartbeatSettings(Section):
    """A service elsewhere that raises the alarm when the daemon stops calling it."""

    url: Secret
    """The address that the service gives you, such as a ping URL of Healthchecks."""
    every: Annotated[Duration, Field(ge=1)] = MINUTE
    """How often it is called."""


class StorageSettings(Section):
    path: RelativePath = Field(default=Path("state"), validate_default=True)
    """The folder for the state. It must be on a local disk, not on a network share."""
    retention: Duration | None = None
    """How much history to keep. By default, all."""


class NotifySettings(Section):
    url: Secret
    """An Apprise URL, or `alertmanager://HOST:9093` (`alertmanagers://` for TLS)."""
    name: Annotated[str, Field(min_length=1)] | None = None
    """Its name on the page and in trigger levels. By default `notify-1`, `notify-2` and so on."""
    sites: tuple[str, ...] | None = None
    """The sites whose alerts it gets. By default, all."""
    daily: TimeOfDay | None = None
    """Also send it each site's state every day at this time, such as "07:00", by the site's
    clocks."""
    reserved: bool = False
    """It gets only the alerts of the trigger levels that list its name."""

    @model_validator(mode="after")
    def _reserved_has_a_name(self) -> Self:
        if self.reserved and not self.name:
            raise ValueError("a reserved target needs a name, by which trigger levels list it")
        return self

    def serves(self, site: str) -> bool:
        return self.sites is None or site in self.sites

    def wants(self, site: str, recipients: tuple[str, ...] = ()) -> bool:
        return self.name in recipients or (self.serves(site) and not self.reserved)
