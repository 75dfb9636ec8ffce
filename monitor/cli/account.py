"""`deformon account`: the accounts of the people who use the page."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.common import ConfigOption, console, table
from monitor.cli.stored import opened
from monitor.errors import InputError

if TYPE_CHECKING:
    pass

account = typer.Typer(
    help="Manage who may log in to the page. Changes take effect at once.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


class RoleChoice(StrEnum):
    VIEW = "view"
    OPERATE = "operate"
    ADMINISTER = "administer"


Name = Annotated[str, typer.Argument(metavar="NAME")]
Sites = Annotated[
    list[str] | None, typer.Option("--site", metavar="NAME", help="One of its sites; repeatable.")
]
AllSites = Annotated[bool, typer.Option("--all-sites", help="Every site, also future ones.")]


@account.command()
def add(
    name: Name,
    config: ConfigOption,
    role: Annotated[RoleChoice, typer.Option(help="What it may do.")] = RoleChoice.VIEW,
    site: Sites = None,
    all_sites: AllSites = False,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="For single sign-on only.")
    ] = False,
) -> None:
    """Add an account. Its password is asked for, or read from standard input."""
    from msgspec.structs import replace

    from monitor.store import accounts
    from monitor.values.accounts import Account
    from monitor.web.access import administration

    if bool(site) == all_sites:
        raise InputError("say what the account may see: give either --site NAME or --all-sites")
    new = Account(name=name, role=role.value, sites=tuple(site) if site else None)
    with opened(config, create=True) as (settings, database):
        administration.check(new, settings)
        new = replace(new, password_hash=None if no_password else _new_password_hash())
        with database.writing() as db:
            is_first = not accounts.exist(db)
            administration.add(db, new)
    print(f"{administration.described(new)}.")
    if is_first:
        print("From now on the page, the API and the metrics need a login or the token.")


@account.command()
def change(
    name: Name,
    config: ConfigOption,
    role: Annotated[RoleChoice | None, typer.Option(help="What it may do.")] = None,
    site: Sites = None,
    all_sites: AllSites = False,
    password: Annotated[
        bool, typer.Option("--password", help="Ask for a new password, and end its logins.")
    ] = False,
) -> None:
    """Change an account's role, sites or password."""
    from msgspec.structs import replace

    from monitor.store import accounts
    from monitor.web.access import administration

    if site and all_sites:
        raise InputError("give either --site NAME or --all-sites, not both")
    if not (role or site or all_sites or password):
        raise InputError("say what to change: --role, --site, --all-sites or --password")
    with opened(config) as (settings, database):
        password_hash = _new_password_hash() if password else None
        with database.writing() as db:
            changed = administration.find(db, name)
            if role:
                changed = replace(changed, role=role.value)
            if site or all_sites:
                changed = replace(changed, sites=tuple(site) if site else None)
                administration.check(changed, settings)
            if password_hash:
                changed = administration.with_password(changed, password_hash)
            accounts.put(db, changed)
    print(f"{administration.described(changed)}.")


@account.command()
def remove(name: Name, config: ConfigOption) -> None:
    """Remove an account and end its logins. What it did stays on record."""
    from monitor.store import accounts
    from monitor.web.access import administration

    with opened(config) as (settings, database), database.writing() as db:
        accounts.remove(db, administration.find(db, name).name)
        was_last = not accounts.exist(db)
    print(f"{name} is removed.")
    if was_last and settings.http.listen.is_loopback and not settings.http.always_asks_login:
        print("No account is left, so the page is open again. To close it, set [http] login.")


@account.command("list")
def list_accounts(config: ConfigOption) -> None:
    """List the accounts, with their roles and sites."""
    from monitor.store import accounts

    with opened(config) as (_, database), database.reading() as db:
        found = accounts.every(db)
    if not found:
        print("There is no account.")
        return
    listing = table("name", "role", "sites", "password", text_columns=4)
    for one in found:
        sites = "all" if one.sites is None else ", ".join(one.sites)
        listing.add_row(one.name, one.role, sites, "yes" if one.password_hash else "none")
    console().print(listing)


def _new_password_hash() -> str:
    from monitor.web.access.passwords import hash_password

    if sys.stdin.isatty():
        return hash_password(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    return hash_password(sys.stdin.readline().rstrip("\r\n"))
