"""The marked alert with which people try whether notifications reach them."""

import secrets
import time

from monitor.values.alerts import AlertEvent, Notice

TEST_PREFIX = "test-"


def marked_notice(site: str) -> Notice:
    text = f"This is a test of the notifications. It says nothing about the ground at {site}."
    event = AlertEvent(
        site=site,
        id=TEST_PREFIX + secrets.token_hex(4),
        time=round(time.time()),
        kind="system",
        state="raised",
        level="test",
        points=(),
        text=text,
    )
    return Notice(alert=event, title=f"{site}: TEST, no action needed", body=text)
