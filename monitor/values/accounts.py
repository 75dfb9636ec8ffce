"""A person's account: what they may do, and on which sites."""

from typing import Literal, get_args

from msgspec import Struct

Role = Literal["view", "operate", "administer"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""


class Account(Struct, frozen=True, kw_only=True):
    name: str
    role: Role
    sites: tuple[str, ...] | None
    """None for all sites, including those that are added later."""
    password_hash: str | None = None
    """None for an account that only single sign-on lets in."""
    sessions: tuple[str, ...] = ()
    """The digests of its logins, oldest first."""

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def sees(self, site: str) -> bool:
        return self.sites is None or site in self.sites

    def manages(self, other: "Account") -> bool:
        """An administrator manages the accounts that have no site beyond the administrator's."""
        within = self.sites is None or (other.sites is not None and {*other.sites} <= {*self.sites})
        return self.may("administer") and within
