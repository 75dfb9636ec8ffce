"""The web application."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from monitor.config.services import HttpSettings
from monitor.errors import InputError
from monitor.web import api
from monitor.web.backend import Backend
from monitor.web.guard import Guard


def create_app(backend: Backend, settings: HttpSettings) -> Starlette:
    app = Starlette(
        routes=api.ROUTES,
        middleware=[Middleware(Guard, settings)],
        exception_handlers={InputError: _explain, HTTPException: _explain},
    )
    app.state.backend = backend
    return app


def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    return JSONResponse({"error": str(error)}, 400)
