"""`[http]`: where the page and the API are served, and who may use them."""

import socket
from typing import Annotated, Self
from urllib.parse import quote, urlencode, urlsplit

from pydantic import Field, IPvAnyNetwork, field_validator, model_validator

from monitor.config.base import Duration
from monitor.config.fields import Address, Listen, Secret
from monitor.config.services import Certificate, server_url
from monitor.values.times import MINUTE, WEEK


class HttpSettings(Certificate):
    listen: Listen = Address("127.0.0.1", 9464)
    """The address and port of the page, the API and the metrics."""
    url: str | None = None
    """The address at which people open the page, for links in notifications. Default: `listen`."""
    token: Secret | None = None
    """A shared secret with which a person or a program can read and operate every site."""
    login: bool = False
    """Ask for a login even while no account exists. Once one does, a login is always needed."""
    session: Annotated[Duration, Field(ge=MINUTE)] = 2 * WEEK
    """How long a login lasts after the page was last open."""
    hosts: tuple[str, ...] = ()
    """Further names by which a reverse proxy reaches the daemon, besides that in `url`."""
    proxies: tuple[IPvAnyNetwork, ...] = ()
    """The addresses of reverse proxies whose `X-Forwarded-For` and `user_header` are believed."""
    user_header: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")] | None = None
    """For single sign-on: the header in which one of the `proxies` names the account."""

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        return server_url(url, ("http", "https"))

    @model_validator(mode="after")
    def _strangers_stay_out(self) -> Self:
        if self.user_header and not self.proxies:
            raise ValueError(
                f"anybody could send {self.user_header}: name the proxy that may, as in "
                'proxies = ["127.0.0.1"]'
            )
        if not (self.listen.is_loopback or self.token or self.always_asks_login):
            raise ValueError(
                f"anybody could reach {self.listen}: add login = true for accounts, or "
                'token = { env = "NAME" }, or listen on 127.0.0.1'
            )
        return self

    @property
    def always_asks_login(self) -> bool:
        return self.login or self.user_header is not None

    @property
    def host_names(self) -> set[str]:
        return {name.lower() for name in (*self.hosts, urlsplit(self.url or "").hostname) if name}

    def link(self, site: str, alert: str | None = None) -> str:
        """The address of a site's page, or of one alert on it."""
        served = self.listen
        if served != served.from_here:  # on every address of this machine
            served = Address(socket.gethostname(), served.port)
        root = self.url or f"{'https' if self.cert_file else 'http'}://{served}"
        page = f"{root}/sites/{quote(site, safe='')}"
        return f"{page}/alert?{urlencode({'id': alert})}" if alert else page
