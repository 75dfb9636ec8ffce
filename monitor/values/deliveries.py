"""Who was told of an alert, and when; or why not."""

from typing import Any, Literal

from msgspec import Struct

from monitor.values.times import rfc3339

Outcome = Literal["waiting", "delivered", "failing", "dropped"]
"""`failing` is still being tried; `dropped` no longer is."""


class Delivery(Struct, frozen=True, kw_only=True):
    """One notice on its way to one recipient."""

    site: str
    alert: str
    """The alert's id."""
    state: str
    """The state of the alert that the notice tells of."""
    title: str
    target: str
    """The name of the `[[notify]]` target."""
    address: str
    """One of the addresses in the target's URL. Empty if the target is a single recipient."""
    queued: float
    outcome: Outcome
    attempts: int
    delivered: float | None
    """When the service took it. Whether a person read it cannot be known."""
    reason: str | None
    """Why it has not been delivered."""

    @property
    def recipient(self) -> str:
        return recipient_name(self.target, self.address)

    def to_dict(self) -> dict[str, Any]:
        return {
            "site": self.site,
            "alert": self.alert,
            "state": self.state,
            "title": self.title,
            "target": self.target,
            "recipient": self.recipient,
            "queued": rfc3339(round(self.queued, 3)),
            "outcome": self.outcome,
            "attempts": self.attempts,
            "delivered": self.delivered and rfc3339(round(self.delivered, 3)),
            "reason": self.reason,
        }


def recipient_name(target: str, address: str) -> str:
    return f"{address} ({target})" if address else target
