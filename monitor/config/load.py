"""The whole configuration, and how it is read from a TOML file."""

import difflib
import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, model_validator

from monitor.config.base import Section
from monitor.config.explain import explain
from monitor.config.fields import check_topic_level
from monitor.config.services import (
    BrokerSettings,
    HttpSettings,
    InfluxSettings,
    MqttSettings,
    NotifySettings,
    StorageSettings,
)
from monitor.config.site import SiteSettings
from monitor.errors import ConfigError


class Config(Section):
    mqtt: MqttSettings | None = None
    broker: BrokerSettings = BrokerSettings()
    influxdb: InfluxSettings | None = None
    http: HttpSettings = HttpSettings()
    storage: StorageSettings = Field(default={}, validate_default=True)
    notify: list[NotifySettings] = Field(default_factory=list)
    sites: list[SiteSettings]

    def site(self, name: str | None = None) -> SiteSettings:
        """The site of that name, or the only one."""
        sites = {site.name: site for site in self.sites}
        if name is None and len(sites) == 1:
            return self.sites[0]
        if name is None:
            raise ConfigError(
                f"there are several sites: choose one of {', '.join(sites)} with --site"
            )
        if name not in sites:
            nearest = difflib.get_close_matches(name, sites, n=1, cutoff=0)[0]
            raise ConfigError(f"no site is named {name!r}; did you mean {nearest!r}?")
        return sites[name]

    @property
    def targets(self) -> dict[str, NotifySettings]:
        """The `[[notify]]` targets by name; one that has none goes by its position."""
        return {
            target.name or f"notify-{number}": target
            for number, target in enumerate(self.notify, 1)
        }

    @model_validator(mode="after")
    def _sites_are_sound(self) -> Self:
        if not self.sites:
            raise ValueError("there is no site: add [[sites]] with a name and an epoch")
        for name, count in Counter(site.name for site in self.sites).items():
            check_topic_level(name)
            if count > 1:
                raise ValueError(f"{count} sites are named {name!r}: give each its own name")
        retention = self.storage.retention
        for site in self.sites:
            if retention is not None and retention <= site.revision_horizon:
                raise ValueError(
                    f"storage.retention must be longer than the revision_horizon of {site.name!r}"
                )
        return self

    @model_validator(mode="after")
    def _services_are_sound(self) -> Self:
        if self.mqtt and "broker" in self.model_fields_set:
            raise ValueError(
                "[mqtt] names another broker and [broker] sets up the embedded one: remove either"
            )
        if len(self.targets) < len(self.notify):
            raise ValueError("two [[notify]] targets have the same name: rename one")
        for names in [n.sites for n in self.notify] + [u.sites for u in self.broker.users]:
            for name in names or ():
                self.site(name)
        return self

    @model_validator(mode="after")
    def _recipients_exist(self) -> Self:
        """Without any target nothing is sent, so a file meant only for a replay may list them."""
        known = [target.name for target in self.notify if target.name]
        for site in self.sites if self.notify else ():
            listed = [name for limit in site.limits for name in limit.recipients]
            for name in (*listed, *site.alarms.escalate_to):
                if name not in known:
                    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)
                    raise ValueError(
                        f"site {site.name!r} lists the recipient {name!r}, but no [[notify]] "
                        "target has that name"
                        + (f"; did you mean {nearest[0]!r}?" if nearest else "")
                    )
        return self


def load_config(path: Path) -> Config:
    try:
        table = tomllib.loads(_read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"{path} is not valid TOML: {error}. Text and durations go in straight quotes, "
            "numbers have a decimal point, and a path with backslashes goes in 'single quotes'"
        ) from None
    try:
        return Config.model_validate(table, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise ConfigError("\n".join(f"{path}: {line}" for line in explain(error, Config))) from None


def _read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"cannot read the configuration {path}: {error.strerror}") from None
    try:
        # JSON's rule tells UTF-8, -16 and -32 apart, with or without a byte order mark.
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(
            f"{path}, line {line}: this is not UTF-8; save the file as UTF-8"
        ) from None
    # A web page indents and pads with spaces that TOML does not count as such.
    text = re.sub(r"(?m)^[^\"'\r\n]*", lambda start: start[0].replace("\u00a0", " "), text)
    return text.replace("\r\n", "\n").replace("\r", "\n")
