"""One address of a notification target: whether it is failing, and when to try it again."""

import time

from monitor.daemon.delivery.sender import FIRST_RETRY, LONGEST_RETRY
from monitor.daemon.service import Trouble
from monitor.outputs.delivery import DeliveryError, LoginError
from monitor.values.deliveries import recipient_name
from monitor.values.times import HOUR, MINUTE


def retry_delay(error: DeliveryError, failing_for: float) -> float:
    """The longer it has been failing, and the less waiting can help, the longer the pause."""
    if isinstance(error, LoginError):  # four tries in the first hour lock no account
        return min(max(3 * failing_for, MINUTE), HOUR)
    if error.lasting:
        return min(max(failing_for, LONGEST_RETRY), HOUR)
    return min(max(min(failing_for, LONGEST_RETRY), failing_for / 20, FIRST_RETRY), 5 * MINUTE)


class Recipient:
    def __init__(self, target: str, address: str) -> None:
        self.address, self.name = address, recipient_name(target, address)
        self.trouble = Trouble(f"{self.name} gets notifications again")
        self.error: DeliveryError | None = None
        self._retry_at = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._retry_at

    def hurry(self) -> None:
        """A new message is worth a try at once, unless that could lock the account."""
        if not isinstance(self.error, LoginError):
            self._retry_at = 0.0

    def fail(self, error: DeliveryError) -> None:
        self.error = error
        self.trouble.note(
            f"Notifications do not reach {self.name}: {error}. They are kept, and tried again.",
            lasting=error.lasting,
        )
        self._retry_at = time.monotonic() + retry_delay(error, self.trouble.duration)

    def recover(self) -> None:
        self.error, self._retry_at = None, 0.0
        self.trouble.clear()
