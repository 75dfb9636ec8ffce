"""Says why a request is refused: as a page to a person, and as JSON to a program."""

import math

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response

from monitor.figures.rendering import render
from monitor.web.access.passwords import TooManyGuessesError
from monitor.web.visit import root_of


def is_for_a_person(request: Request) -> bool:
    wants_a_page = "text/html" in request.headers.get("accept", "")
    return wants_a_page and not request.scope["path"].startswith("/api")


def explain(request: Request, error: Exception) -> Response:
    if isinstance(error, TooManyGuessesError):
        error = HTTPException(429, str(error), {"Retry-After": str(math.ceil(error.seconds))})
    refusal = error if isinstance(error, HTTPException) else HTTPException(400, str(error))
    if is_for_a_person(request):
        page = render("web/error.html", root=root_of(request), reason=refusal.detail)
        return HTMLResponse(page, refusal.status_code, refusal.headers)
    return JSONResponse({"error": refusal.detail}, refusal.status_code, refusal.headers)
