import socket

import pytest

from monitor.config.http import HttpSettings


@pytest.mark.parametrize(
    ("settings", "root"),
    [
        ({}, "http://127.0.0.1:9464"),
        ({"listen": "0.0.0.0:80", "login": True}, f"http://{socket.gethostname()}:80"),
        ({"url": "https://example.org/m"}, "https://example.org/m"),
    ],
    ids=["loopback", "everywhere", "behind a proxy"],
)
def test_a_notification_links_to_where_the_page_is(settings, root):
    assert HttpSettings(**settings).link("pit", "a&b") == f"{root}/sites/pit/alert?id=a%26b"
