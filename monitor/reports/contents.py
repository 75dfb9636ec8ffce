"""What a report says, apart from how it is set. The HTML and the PDF are both made from this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from monitor.figures.chart import Chart
from monitor.figures.plan import Plan, PointState
from monitor.figures.stories import Story


class Verdict(NamedTuple):
    mood: Literal["moving", "doubtful", "clear"]
    heading: str
    lines: list[str]


class Fact(NamedTuple):
    label: str
    value: str
    unit: str = ""


class Column(NamedTuple):
    heading: str
    unit: str = ""
    holds: Literal["text", "numbers", "times"] = "text"
    is_optional: bool = False
    """Whether a narrow screen leaves it out."""
    share: float = 1.0
    """Of the width in the PDF. With 0 it is as wide as its cells."""


class StateCell(NamedTuple):
    state: PointState
    label: str


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    text: str
    is_note: bool = False


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    columns: Sequence[Column]
    rows: Sequence[Sequence[str | StateCell]]
    is_dense: bool = False


@dataclass(frozen=True)
class ChartFigure:
    kind: ClassVar = "chart"
    chart: Chart


@dataclass(frozen=True)
class PlanFigure:
    kind: ClassVar = "plan"
    plan: Plan


@dataclass(frozen=True)
class AlertRecord:
    kind: ClassVar = "alerts"
    stories: Sequence[Story]
    answerable: bool
    """False for a replay, in which nobody could be told or could answer."""


@dataclass(frozen=True)
class TwoColumns:
    kind: ClassVar = "columns"
    parts: Sequence["Part"]


Part = Text | Table | ChartFigure | PlanFigure | AlertRecord | TwoColumns


class Section(NamedTuple):
    title: str
    parts: Sequence[Part]
    is_whole: bool = True
    """Whether it is kept on one page."""


@dataclass(frozen=True)
class Contents:
    kind: str
    title: str
    subtitle: str
    zone: str
    verdict: Verdict
    facts: Sequence[Fact]
    sections: Sequence[Section]
