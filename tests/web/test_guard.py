import asyncio
import base64

import pytest
from starlette.responses import Response

from monitor.config.http import HttpSettings
from monitor.web.guard import Guard

BEARER = "Bearer hunter2"
BASIC = "Basic " + base64.b64encode(b"anybody:hunter2").decode()
OPEN, LOCAL = {}, {"token": "hunter2", "hosts": ["Pit.example"]}
PUBLIC = {"token": "hunter2", "listen": "0.0.0.0:9464"}


@pytest.mark.parametrize(
    ("settings", "request_line", "headers", "status"),
    [
        (OPEN, "GET /metrics", {"host": "127.0.0.1:9464"}, 200),
        (OPEN, "GET /metrics", {"host": "[::1]:9464"}, 200),
        (OPEN, "GET /metrics", {"host": "elsewhere.example"}, 403),
        (OPEN, "POST /any", {"authorization": "Bearer "}, 403),
        (LOCAL, "GET /metrics", {"host": "pit.example"}, 200),
        (LOCAL, "POST /any", {"authorization": BEARER}, 200),
        (LOCAL, "POST /any", {}, 401),
        (LOCAL, "DELETE /healthz", {"authorization": "Bearer wröng"}, 401),
        (PUBLIC, "GET /healthz", {}, 200),
        (PUBLIC, "GET /metrics", {"host": "localhost"}, 401),
        (PUBLIC, "GET /metrics", {"authorization": "Basic ?"}, 401),
        (PUBLIC, "GET /metrics", {"authorization": BASIC}, 200),
        (PUBLIC, "GET /metrics", {"authorization": BEARER}, 200),
        (PUBLIC, "POST /any", {"authorization": BASIC}, 401),
    ],
)
def test_who_gets_in(settings, request_line, headers, status):
    method, path = request_line.split()
    raw = [(name.encode(), value.encode()) for name, value in headers.items()]
    sent = []

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": method, "path": path, "headers": raw}
    with asyncio.Runner() as runner:
        runner.run(Guard(Response(), HttpSettings(**settings))(scope, None, send))
    assert sent[0]["status"] == status
