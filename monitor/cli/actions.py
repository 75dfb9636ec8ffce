"""What operators do to a site while the daemon runs. Each is journaled with who, when and why."""

import getpass
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.common import ConfigOption, SiteOption
from monitor.cli.stored import opened
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config.load import Config
    from monitor.store.database import Database
    from monitor.values.actions import ActionKind

Who = Annotated[str | None, typer.Option(metavar="NAME", help="Default: your login name.")]
Why = Annotated[
    str, typer.Option("--why", "--comment", "-m", metavar="TEXT", help="For the journal.")
]
At = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="When it was done, if epochs have closed since: they are analysed again. "
        "UTC unless it has a zone.",
    ),
]
Points = Annotated[list[str], typer.Argument(metavar="POINT...")]


def acknowledge(
    alert: Annotated[str, typer.Argument(metavar="ALERT", help="Its id, as `status` shows it.")],
    config: ConfigOption,
    site: SiteOption = None,
    who: Who = None,
    why: Why = "",
) -> None:
    """Say that someone is dealing with an alert. It stops repeating, until it gets worse."""
    _order("acknowledge", config, site, who, why, alert=alert)


def silence(
    duration: Annotated[str, typer.Argument(help="Such as 45m or 2h; `off` ends a silence.")],
    config: ConfigOption,
    site: SiteOption = None,
    who: Who = None,
    why: Why = "",
) -> None:
    """Hold back a site's notifications, except those of the top level and of acceleration."""
    from monitor.values.times import parse_duration

    until = 0.0 if duration == "off" else round(time.time() + parse_duration(duration))
    _order("silence", config, site, who, why, until=until)


def accept(
    config: ConfigOption,
    alert: Annotated[str | None, typer.Argument(metavar="[ALERT]")] = None,
    point: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Instead of an alert; repeatable.")
    ] = None,
    site: SiteOption = None,
    who: Who = None,
    why: Why = "",
) -> None:
    """Test points from their new position. Trigger levels still count from the zero reading."""
    if bool(alert) == bool(point):
        raise InputError("give either an alert's id, or points with --point")
    _order("accept", config, site, who, why, alert=alert, points=tuple(point or ()))


def replace_prism(
    points: Points,
    config: ConfigOption,
    site: SiteOption = None,
    at: At = None,
    who: Who = None,
    why: Why = "",
) -> None:
    """Record that a prism or an antenna was replaced, so that its history goes on unbroken."""
    _order("replace", config, site, who, why, at, points=tuple(points))


def add_point(
    points: Points, config: ConfigOption, site: SiteOption = None, who: Who = None, why: Why = ""
) -> None:
    """Record a new point, or take a retired one back. New points also join by themselves."""
    _order("add", config, site, who, why, points=tuple(points))


def retire_point(
    points: Points, config: ConfigOption, site: SiteOption = None, who: Who = None, why: Why = ""
) -> None:
    """Stop testing and expecting a point. Its history and its further records are kept."""
    _order("retire", config, site, who, why, points=tuple(points))


def move_instrument(
    config: ConfigOption,
    source: Annotated[str | None, typer.Argument(help="Needed if there are several.")] = None,
    site: SiteOption = None,
    at: At = None,
    who: Who = None,
    why: Why = "",
) -> None:
    """Record that an instrument was moved or set up anew."""
    _order("move-instrument", config, site, who, why, at, source=source)


def new_reference(
    config: ConfigOption, site: SiteOption = None, who: Who = None, why: Why = ""
) -> None:
    """Test every point from where it is now. Trigger levels still count from the zero reading."""
    _order("new-reference", config, site, who, why)


def note(
    text: Annotated[str, typer.Argument(help='Such as "Blast on bench 4".')],
    config: ConfigOption,
    site: SiteOption = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When it happened; UTC unless it has a zone."),
    ] = None,
    point: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A point it concerns; repeatable.")
    ] = None,
    who: Who = None,
) -> None:
    """Write in the site's diary, which shows on charts, in reports and in Grafana."""
    _order("note", config, site, who, text, at, points=tuple(point or ()))


def _order(
    kind: "ActionKind",
    config: Path,
    site: str | None,
    who: str | None,
    why: str,
    at: str | None = None,
    **subject: Any,
) -> None:
    from monitor.formats.common.timestamps import TimeReader
    from monitor.store import requests
    from monitor.values.actions import Action, one_line

    now = time.time()
    effective = TimeReader().read(at) if at else 0.0
    if at and kind != "note" and not 0 < effective <= now:
        raise InputError(f"--at is {at}: give a time that has passed, with its zone unless UTC")
    who, why = one_line(who or "") or _login(), one_line(why)
    action = Action(kind=kind, time=now, effective=effective, who=who, why=why, **subject)
    with opened(config) as (settings, database):
        name = settings.site(site or _site_of(action.alert, settings, database)).name
        outcome = requests.submit(database, name, action)
    if outcome is None:
        print(f"{name}: no daemon has answered. The request is kept, and is tried when one runs.")
    elif outcome.done:
        print(f"{name}: {outcome.text}.")
    else:
        raise InputError(outcome.text)


def _site_of(alert: str | None, settings: "Config", database: "Database") -> str | None:
    from monitor.store import sites

    with database.reading() as db:
        statuses = [sites.status(db, site.name) for site in settings.sites]
    return next((s.site for s in statuses for one in s.alerts if one.latest.id == alert), None)


def _login() -> str:
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        raise InputError("your login has no name: say who you are with --who") from None
