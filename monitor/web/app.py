"""The web application."""

from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.config.http import HttpSettings
from monitor.errors import InputError
from monitor.figures.rendering import render
from monitor.web import acknowledge, api, downloads, pages
from monitor.web.backend import Backend
from monitor.web.guard import Guard
from monitor.web.visit import root_of

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",  # yesterday's all clear must not come from a cache
}


def create_app(backend: Backend, settings: HttpSettings) -> Starlette:
    app = Starlette(
        routes=[*api.ROUTES, *acknowledge.ROUTES, *pages.ROUTES, *downloads.ROUTES],
        middleware=[
            Middleware(_with_headers),
            Middleware(Guard, settings),
            Middleware(GZipMiddleware, compresslevel=3),
        ],
        exception_handlers={InputError: _explain, HTTPException: _explain},
    )
    app.state.backend = backend
    return app


def _with_headers(app: ASGIApp) -> ASGIApp:
    async def application(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await app(scope, receive, send_with_headers)

    return application


def _explain(request: Request, error: Exception) -> Response:
    refusal = error if isinstance(error, HTTPException) else HTTPException(400, str(error))
    if "text/html" in request.headers.get("accept", "") and not request.url.path.startswith("/api"):
        page = render("web/error.html", root=root_of(request), reason=refusal.detail)
        return HTMLResponse(page, refusal.status_code, refusal.headers)
    return JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)
