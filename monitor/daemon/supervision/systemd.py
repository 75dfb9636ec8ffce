"""systemd's notification protocol: one datagram a message. Without systemd it does nothing."""

import contextlib
import os
import socket


def notify(*assignments: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line, contextlib.suppress(OSError):
        line.settimeout(1)
        line.sendto("\n".join(each.replace("\n", " ") for each in assignments).encode(), address)
