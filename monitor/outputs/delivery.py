"""What all destinations share."""

from dataclasses import dataclass

from monitor.values.alerts import AlertEvent


@dataclass(frozen=True)
class Message:
    """What people are sent."""

    title: str
    body: str
    alert: AlertEvent | None = None
    attachments: tuple[tuple[str, bytes], ...] = ()
    """File names and contents. A service that takes no files gets the text alone."""


class DeliveryError(Exception):
    """A destination did not take what it was given. The text holds no secret."""

    def __init__(self, text: str, *, lasting: bool = False, retry_after: float = 0.0) -> None:
        super().__init__(text)
        self.lasting = lasting
        """Waiting will not mend it: somebody must change a configuration."""
        self.retry_after = retry_after


class LoginError(DeliveryError):
    """A mail server refuses the password, and may lock the account if it is tried too often."""

    def __init__(self, text: str) -> None:
        super().__init__(text, lasting=True)


def root_cause(error: BaseException) -> str:
    """The words of the innermost exception, without the wrappers of HTTP libraries."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
