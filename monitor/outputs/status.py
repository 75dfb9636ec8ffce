"""A site's state as sirens and SCADA read it. Only a watched site can ever be `clear`."""

from typing import Any

from monitor.values.alerts import SiteStatus
from monitor.values.times import rfc3339

HEARTBEAT_SECONDS = 10.0
_VALID_SECONDS = 3 * HEARTBEAT_SECONDS
_BY_KNOWLEDGE = ("waiting", "blind", "baseline", "clear", "moving")


def status_topic(site: str) -> str:
    return f"deformon/{site}/status"


def offline_message(site: str) -> dict[str, Any]:
    return {"site": site, "state": "offline"}


def shown_state(status: SiteStatus, *, watched: bool) -> str:
    return status.state if watched or status.state == "moving" else "blind"


def precedence(message: dict[str, Any]) -> tuple[Any, ...]:
    """Of two daemons' messages, the greater is the better informed, or else the graver."""
    state = message["state"]
    return (
        message["problem"] is None,
        state == "moving",
        str(message["newest_epoch"] or ""),
        _BY_KNOWLEDGE.index(state),
        len(message["alerts"]),
    )


def status_message(status: SiteStatus, unwatched: str | None, now: float) -> dict[str, Any]:
    """`unwatched` is the reason why the status is not being kept current, if there is one."""
    times = {
        "time": round(now),
        "valid_until": round(now + _VALID_SECONDS),
        "newest_epoch": status.newest_epoch,
        "newest_record": status.newest_record,
        "silenced_until": status.silenced_until,
    }
    return {
        "site": status.site,
        "state": shown_state(status, watched=not unwatched),
        "blind": status.blind or bool(unwatched),
        "level": status.level,
        "problem": unwatched,
        **{name: None if time is None else rfc3339(time) for name, time in times.items()},
        "alerts": [
            alert.latest.to_dict()
            | {"urgent": alert.urgent, "acknowledged_by": alert.acknowledged_by}
            for alert in status.alerts
        ],
    }
