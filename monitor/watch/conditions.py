"""What is wrong at a site just now. The alert book turns changes of these into alerts."""

from msgspec import Struct

from monitor.values.alerts import AlertKind, Forecast


class Condition(Struct, frozen=True, kw_only=True):
    key: str
    """The same for as long as it is the same event."""
    kind: AlertKind
    level: str
    points: tuple[str, ...] = ()
    source: str | None = None
    """The instrument that it is about, where it is about one."""
    headline: str
    text: str
    """Stands on its own. Whenever it changes, the alert is updated."""
    forecast: Forecast | None = None
