"""The choice of a column for each field, as it is being made."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from monitor.config.source import NO_COLUMN
from monitor.errors import InputError
from monitor.formats.common.checks import quoted
from monitor.formats.common.context import ParseContext
from monitor.formats.tables.headings import Heading
from monitor.formats.tables.layout import Layout, listing
from monitor.formats.tables.sample import Sample


@dataclass
class Plan:
    layout: Layout
    sample: Sample
    context: ParseContext
    columns: dict[str, int] = field(default_factory=dict)
    sensors: dict[str, int] = field(default_factory=dict)
    point: str | None = None
    """The name for all rows, where no column holds one."""
    doubts: list[str] = field(default_factory=list)
    """What was read in the likelier of two ways, with the option for the other."""

    @cached_property
    def _fields(self) -> set[str | None]:
        return {heading.field for heading in self.layout.headings if self.layout.header}

    def heading(self, name: str) -> Heading:
        return self.layout.headings[self.columns[name]]

    def label(self, at: int) -> str:
        text = self.layout.headings[at].text
        return quoted(text) if text else f"column {at + 1}"

    def has(self, *names: str) -> bool:
        return not self.columns.keys().isdisjoint(names)

    def is_open(self, name: str) -> bool:
        """Whether the user has neither named a field's column nor said that it has none."""
        wanted = self.context.settings.columns
        if isinstance(wanted, tuple) or name in self.layout.given:
            return False
        return (wanted or {}).get(name) != NO_COLUMN

    def unused(self) -> list[int]:
        taken = {*self.columns.values(), *self.sensors.values(), *self.layout.given.values()}
        return [at for at in range(len(self.layout.headings)) if at not in taken]

    def headed(self, *fields: str | None) -> list[int]:
        """The unused columns whose headings name these fields, the clearest first."""
        if self._fields.isdisjoint(fields):
            return []
        headings = self.layout.headings
        found = [at for at in self.unused() if headings[at].field in fields]
        return sorted(found, key=lambda at: headings[at].rank)

    def holding(self, kind: str, among: Iterable[int]) -> list[int]:
        return [at for at in among if self.sample.kind(at) == kind]

    def numeric(self, *fields: str | None) -> list[int]:
        """Of `headed`, those with numbers. Failing that, clear ones, whose cells may be faulty."""
        found = self.headed(*fields)
        clear = [at for at in found if self.layout.headings[at].field and not self.is_vague(at)]
        return self.holding("number", found) or clear

    def is_vague(self, at: int) -> bool:
        return self.layout.headings[at].is_vague

    def take(self, name: str, candidates: Iterable[int], *, any_of: bool = False) -> bool:
        """Gives a field the user's column, or else the first candidate if it has no equal."""
        if name in self.layout.given:
            self.columns[name] = self.layout.given[name]
        elif self.is_open(name) and name not in self.columns and (found := list(candidates)):
            headings, cells = self.layout.headings, self.sample.columns
            for rival in () if any_of else found[1:]:
                is_equal = headings[rival].rank == headings[found[0]].rank
                if is_equal and (cells[rival] != cells[found[0]] or not self.sample.size):
                    raise InputError(
                        f"columns {found[0] + 1} and {rival + 1}, {self.label(found[0])} and "
                        f"{self.label(rival)}, could both be {name}: choose with --columns "
                        f"{name}=NUMBER"
                    )
            self.columns[name] = found[0]
        return name in self.columns

    def only(self, found: Iterable[int], *, unless: Callable[[Heading], bool]) -> list[int]:
        return [at for at in found if not unless(self.layout.headings[at])]

    def absent(self, name: str, remedy: str = "") -> InputError:
        found = f" ({listing(self.layout)})" if self.layout.header else ""
        return InputError(
            f"no column for {name}{found}: name it with --columns {name}=HEADING{remedy}"
        )
