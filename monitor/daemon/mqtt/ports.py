"""A free loopback port, kept for a server that has yet to start."""

import socket
import sys


class ReservedPort:
    """Until it is closed, the kernel gives this port only to a server that asks for it.

    A port that was merely found free may go to any other socket in the meantime, even to a
    client that is waiting for the server, and which then connects to itself.
    """

    def __init__(self) -> None:
        self._holder = socket.socket()
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._holder.bind(("127.0.0.1", 0))
        self.number: int = self._holder.getsockname()[1]
        if sys.platform != "linux":  # only Linux lets the server bind beside the holder
            self.close()

    def close(self) -> None:
        self._holder.close()
