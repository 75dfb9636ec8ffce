"""What the web application needs of the daemon."""

from typing import Protocol

from monitor.config.load import Config
from monitor.store.database import Database
from monitor.values.alerts import SiteStatus


class Backend(Protocol):
    config: Config
    """A reload replaces it, so read it at each request."""
    database: Database

    def problems(self) -> list[str]:
        """Why the daemon is not healthy; empty when it is."""

    def status(self, site: str) -> tuple[SiteStatus, str | None]:
        """A site's status, and the reason why it is not being kept current, if there is one."""

    def metrics(self) -> bytes:
        """In Prometheus's text format."""
