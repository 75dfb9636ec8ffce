"""Runs the web application in a thread."""

import socket

import uvicorn
from starlette.types import ASGIApp

from monitor.config.http import HttpSettings
from monitor.config.services import certificate_error
from monitor.daemon.service import Service, log
from monitor.errors import ConfigError


def server_options(settings: HttpSettings, application: ASGIApp) -> uvicorn.Config:
    options = uvicorn.Config(
        application,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        ws="none",
        limit_concurrency=200,
        timeout_graceful_shutdown=2,
        ssl_certfile=settings.cert_file,
        ssl_keyfile=settings.key_file,
    )
    try:
        options.load()
    except OSError as error:
        raise certificate_error("[http]", error) from None
    return options


class HttpServer(Service):
    def __init__(self, settings: HttpSettings, application: ASGIApp) -> None:
        super().__init__("http")
        self._server = uvicorn.Server(server_options(settings, application))
        family = socket.AF_INET6 if ":" in settings.listen.host else socket.AF_INET
        try:
            self._socket = socket.create_server(settings.listen, family=family)
        except OSError as error:
            raise ConfigError(
                f"cannot listen on {settings.listen} ({error.strerror}): change [http] listen"
            ) from None
        log.info("serving %s://%s", "https" if settings.cert_file else "http", settings.listen)

    def work(self) -> None:
        with self._socket:
            self._server.run([self._socket])

    def stop(self) -> None:
        super().stop()
        self._server.should_exit = True
