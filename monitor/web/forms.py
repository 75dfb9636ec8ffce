"""What the page's forms share. A script sends each as JSON to a route that programs can use too."""

from collections.abc import Callable
from typing import Annotated, TypeVar

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from monitor.errors import InputError

Form = TypeVar("Form", bound=msgspec.Struct)
Name = Annotated[str, msgspec.Meta(max_length=200)]
Text = Annotated[str, msgspec.Meta(max_length=1000)]

_LARGEST_BODY = 16 << 10


def form_route(path: str, form: type[Form], handle: Callable[[Request, Form], Response]) -> Route:
    """A POST route. `handle` runs in a thread, so it may wait for the database."""

    async def endpoint(request: Request) -> Response:
        return await run_in_threadpool(handle, request, await _read(request, form))

    return Route(path, endpoint, methods=["POST"])


async def _read(request: Request, form: type[Form]) -> Form:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _LARGEST_BODY:
            raise HTTPException(413, "the request is too long: shorten the text")
    try:
        return msgspec.json.decode(body, type=form)
    except (msgspec.DecodeError, UnicodeError) as error:
        fields = ", ".join(f'"{name}"' for name in form.__struct_fields__)
        raise InputError(f"{error}: send JSON with the fields {fields}") from None
