"""Calls a URL of the user's for as long as all is being watched, so that silence is noticed."""

import time
from collections.abc import Callable

from monitor.config.services import HeartbeatSettings
from monitor.daemon.service import Service, Trouble
from monitor.outputs.delivery import DeliveryError
from monitor.outputs.ping import Ping

_POLL_SECONDS = 0.5
_RETRY_SECONDS = 10.0


class Heartbeat(Service):
    def __init__(self, settings: HeartbeatSettings, watching: Callable[[], bool]) -> None:
        super().__init__("heartbeat")
        self._ping, self._every, self._watching = Ping(settings), settings.every, watching
        self._trouble = Trouble("the heartbeat is taken again")

    def work(self) -> None:
        due = 0.0
        while True:
            self.pause(_POLL_SECONDS)
            if (now := time.monotonic()) < due or not self._watching():
                continue
            try:
                self._ping.send()
            except DeliveryError as error:
                self._trouble.note(str(error))
                due = now + min(self._every, _RETRY_SECONDS)
            else:
                self._trouble.clear()
                due = now + self._every
