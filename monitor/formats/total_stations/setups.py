"""Which setup a shot was taken from, in formats that state it once before each round."""

from collections.abc import Callable, Iterable

import msgspec

from monitor.formats.common.context import ParseContext
from monitor.values.measurements import Setup


class Setups:
    """The current setup of a stream, which lasts from one message or part of a file to the next.

    `stated` gives all those of the document, and `without_any` holds if there is none.
    """

    def __init__(
        self,
        context: ParseContext,
        stated: Callable[[], Iterable[Setup]],
        without_any: Setup | None,
    ) -> None:
        self._memory, self._stated = context.memory, stated
        self._current = msgspec.convert(self._memory.get("setup"), Setup | None)
        self._is_settled = self._current is not None
        self._current = self._current or without_any

    @property
    def latest(self) -> Setup | None:
        return self._current

    def begin(self, setup: Setup) -> None:
        self._current, self._is_settled = setup, True
        self._memory["setup"] = msgspec.to_builtins(setup)

    def current(self) -> Setup | None:
        """Shots before the first setup take the document's own, if it has only one."""
        if not self._is_settled:
            self._is_settled = True
            if later := set(self._stated()):
                self._current = later.pop() if len(later) == 1 else None
        return self._current
