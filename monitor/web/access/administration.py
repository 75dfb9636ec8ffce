"""Makes, changes and removes accounts, for the command and for the page alike."""

from msgspec.structs import replace

from monitor.config.load import Config
from monitor.errors import InputError
from monitor.store import accounts
from monitor.store.database import Connection
from monitor.values.accounts import Account
from monitor.values.actions import one_line


def check(account: Account, config: Config) -> None:
    name = account.name
    if not 0 < len(name) <= 100 or name != one_line(name) or ":" in name:
        raise InputError(
            f"{name!r} cannot name an account: use up to 100 characters on one line, with no colon"
        )
    if account.sites is not None and not account.sites:
        raise InputError("the account would see nothing: give it a site, or all sites")
    for site in account.sites or ():
        config.site(site)


def find(db: Connection, name: str) -> Account:
    if (account := accounts.find(db, name)) is None:
        raise InputError(f"there is no account named {name!r}: see `deformon account list`")
    return account


def add(db: Connection, account: Account) -> None:
    if accounts.find(db, account.name):
        raise InputError(f"the name {account.name!r} is taken: choose another")
    accounts.put(db, account)


def with_password(account: Account, password_hash: str) -> Account:
    """A new password ends every login made with the old one."""
    return replace(account, password_hash=password_hash, sessions=())


def described(account: Account) -> str:
    sites = "all sites" if account.sites is None else ", ".join(account.sites)
    return f"{account.name} may {account.role} {sites}"
