"""The whole configuration."""

import difflib
from collections import Counter
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from monitor.config.base import Section
from monitor.config.fields import check_topic_level
from monitor.config.http import HttpSettings
from monitor.config.reports import LetterheadSettings, ReportSettings
from monitor.config.services import (
    BrokerSettings,
    HeartbeatSettings,
    InfluxSettings,
    MqttSettings,
    NotifySettings,
    StorageSettings,
)
from monitor.config.site import SiteSettings
from monitor.config.toml_file import read_toml
from monitor.errors import ConfigError


class Config(Section):
    mqtt: MqttSettings | None = None
    """A broker of your own. Without it, the daemon runs the embedded one."""
    broker: BrokerSettings = BrokerSettings()
    """The embedded broker."""
    influxdb: InfluxSettings | None = None
    """An InfluxDB to which the results are copied."""
    http: HttpSettings = HttpSettings()
    """The web page and the API."""
    storage: StorageSettings = Field(default={}, validate_default=True)
    """Where the daemon keeps its state."""
    notify: list[NotifySettings] = Field(default_factory=list)
    """Who is told of alerts."""
    heartbeat: HeartbeatSettings | None = None
    """A service elsewhere that notices when the daemon is dead."""
    reports: list[ReportSettings] = Field(default_factory=list)
    """Reports that are sent by themselves."""
    letterhead: LetterheadSettings = LetterheadSettings()
    """The firm's name and logo on PDF reports."""
    sites: list[SiteSettings]
    """The sites to watch."""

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

    @model_validator(mode="after")
    def _reports_can_be_sent(self) -> Self:
        for report in self.reports:
            self.site(report.site)
            for name in report.to:
                if name not in self.targets:
                    raise ValueError(
                        f"the report of {report.site!r} goes to {name!r}, but no [[notify]] "
                        f'target has that name: add one with name = "{name}"'
                    )
                if not self.targets[name].serves(report.site):
                    raise ValueError(
                        f"the report of {report.site!r} goes to {name!r}, whose `sites` leave "
                        "that site out: add it there, or choose another target"
                    )
        return self


def load_config(path: Path) -> Config:
    return read_toml(path, Config)
