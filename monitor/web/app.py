"""The web application."""

from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.config.http import HttpSettings
from monitor.errors import InputError
from monitor.web import api, downloads, history, pages, place
from monitor.web.access import routes as account_routes
from monitor.web.access.guard import Guard
from monitor.web.access.passwords import TooManyGuessesError
from monitor.web.backend import Backend
from monitor.web.refusals import explain
from monitor.web.work import pages as work_pages
from monitor.web.work import routes as work_routes

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",  # yesterday's all clear must not come from a cache
}


def create_app(backend: Backend, settings: HttpSettings) -> Starlette:
    return Starlette(
        routes=[
            *api.ROUTES,
            *pages.ROUTES,
            *place.ROUTES,
            *history.ROUTES,
            *downloads.ROUTES,
            *account_routes.ROUTES,
            *work_pages.ROUTES,
            *work_routes.ROUTES,
        ],
        middleware=[
            Middleware(_with_headers),
            Middleware(Guard, backend, settings),
            Middleware(GZipMiddleware, compresslevel=3),
        ],
        exception_handlers=dict.fromkeys((InputError, HTTPException, TooManyGuessesError), explain),
    )


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def application(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await app(scope, receive, send_with_headers)

    return application
