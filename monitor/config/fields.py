"""Kinds of value that the service sections share: paths, secrets, addresses and names."""

import datetime
import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from monitor.config.base import Section
from monitor.errors import ConfigError


def _from_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


RelativePath = Annotated[Path, AfterValidator(_from_the_file)]


def _no_number(given: object) -> object:
    if isinstance(given, int | float):
        raise ValueError('write a time of day, such as "07:00"')
    return given


def _without_zone(time: datetime.time) -> datetime.time:
    if time.tzinfo is not None:
        raise ValueError("leave out the zone: the site's timezone applies")
    return time


TimeOfDay = Annotated[datetime.time, BeforeValidator(_no_number), AfterValidator(_without_zone)]


class Secret(Section):
    """A password, a token or a URL that holds one.

    It is read only when needed, so that a replay runs on a machine that has none of them.
    """

    env: str | None = None
    file: RelativePath | None = None
    credential: str | None = None
    """The name of a systemd credential."""
    value: SecretStr | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_text(cls, given: object) -> object:
        return {"value": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError(
                'write one of { env = "NAME" }, { file = "PATH" } or { credential = "NAME" }'
            )
        return self

    def reveal(self) -> str:
        if self.value is not None:
            return self.value.get_secret_value()
        if self.env is not None:
            return _environment(self.env, "set it for the daemon")
        path = self.file or Path(
            _environment("CREDENTIALS_DIRECTORY", "credentials need systemd's LoadCredential="),
            self.credential or "",
        )
        try:
            text = path.read_text(encoding="utf-8-sig").strip()
        except OSError as error:
            raise ConfigError(f"cannot read the secret in {path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise ConfigError(f"the secret in {path} is not text: save it as UTF-8") from None
        if not text:
            raise ConfigError(f"{path} is empty: put the secret in it")
        return text


def _environment(name: str, remedy: str) -> str:
    if text := os.environ.get(name, "").strip():
        return text
    raise ConfigError(f"the environment variable {name} is not set: {remedy}")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        return is_loopback(self.host)

    @property
    def from_here(self) -> "Address":
        """Where a client on this machine reaches a server that listens on this address."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _address(given: object) -> object:
    if isinstance(given, Address):
        return given
    found = re.fullmatch(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})", str(given))
    if not found or not 0 < int(found[3]) < 65536:
        raise ValueError('write a host and a port, such as "127.0.0.1:1883"')
    return Address(found[1] or found[2], int(found[3]))


Listen = Annotated[Address, BeforeValidator(_address)]


def check_topic_level(name: str) -> str:
    """A name that serves as one level of an MQTT topic on any broker, and in a URL."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError(
            f"{name!r} cannot be a level of an MQTT topic: use up to 64 letters, digits, "
            '"-", "_" and ".", beginning with a letter or a digit'
        )
    return name


TopicLevel = Annotated[str, AfterValidator(check_topic_level)]
