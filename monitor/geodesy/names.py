"""Points' names in arguments and in messages."""

import difflib
from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from monitor.errors import InputError

_MOST_LISTED = 8


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def as_names(names: Iterable[str] | str) -> tuple[str, ...]:
    """Each name once. A lone name is one name, not its letters."""
    return (names,) if isinstance(names, str) else tuple(dict.fromkeys(map(str, names)))


def check_known(names: Iterable[str], known: Collection[str], role: str) -> None:
    """A misspelt name must not pass for a point that happens to be absent."""
    if unknown := [name for name in names if name not in known]:
        nearest = difflib.get_close_matches(unknown[0], known, n=1)
        remedy = f"did you mean {nearest[0]!r}?" if nearest else "correct or remove the name"
        raise InputError(f"{role}: no point is named {listed([*map(repr, unknown)])}; {remedy}")


def matching(patterns: Iterable[str] | None, known: Collection[str], role: str) -> tuple[str, ...]:
    """The points that names, or patterns such as `49*`, stand for."""
    names: list[str] = []
    for pattern in as_names(() if patterns is None else patterns):
        found = [] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        names += sorted(found) or [pattern]
    check_known(names, known, role)
    return as_names(names)
