"""A report as a PDF, under the firm's letterhead."""

from collections.abc import Sequence
from typing import Any

from monitor.config.reports import LetterheadSettings
from monitor.errors import ConfigError
from monitor.figures import words
from monitor.reports import drawings
from monitor.reports.contents import (
    AlertRecord,
    ChartFigure,
    Column,
    Contents,
    Part,
    PlanFigure,
    StateCell,
    Table,
    Text,
)
from monitor.reports.document import MARK
from monitor.reports.typesetting import typeset
from monitor.values.times import MINUTE

_MOST_ROWS = 500
"""Typst needs about a third of a megabyte of memory for each row."""
_LOGO_FORMATS = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpg"}
_LONGEST_WORD = 24


def as_pdf(contents: Contents, letterhead: LetterheadSettings) -> bytes:
    logo = read_logo(letterhead)
    data = {
        "kind": contents.kind,
        "title": contents.title,
        "subtitle": contents.subtitle,
        "mark": MARK,
        "firm": letterhead.firm,
        "logo": next(iter(logo), None),
        "verdict": contents.verdict._asdict(),
        "facts": [fact._asdict() for fact in contents.facts],
        "sections": [
            section._asdict() | {"parts": _parts(section.parts, contents.zone, drawings.FULL_WIDTH)}
            for section in contents.sections
        ],
    }
    return typeset("report.typ", data, "pdf", patience=5 * MINUTE, pictures=logo)


def read_logo(letterhead: LetterheadSettings) -> dict[str, bytes]:
    """Under a name that tells Typst its format. Empty if there is none."""
    if letterhead.logo is None:
        return {}
    try:
        picture = letterhead.logo.read_bytes()
    except OSError as error:
        raise ConfigError(
            f"cannot read the logo {letterhead.logo} ({error.strerror}): check [letterhead]"
        ) from None
    suffix = next(
        (name for start, name in _LOGO_FORMATS.items() if picture.startswith(start)), None
    )
    if suffix is None and b"<svg" not in picture:
        raise ConfigError(f"the logo {letterhead.logo} is no PNG, JPEG or SVG: save it as one")
    return {f"logo.{suffix or 'svg'}": picture}


def _parts(parts: Sequence[Part], zone: str, width: int) -> list[dict[str, Any]]:
    found = []
    for part in parts:
        if isinstance(part, Text):
            found.append(_text(part))
        elif isinstance(part, Table):
            found += _table(part)
        elif isinstance(part, ChartFigure):
            found.append(drawings.chart_drawing(part.chart, zone, width))
        elif isinstance(part, PlanFigure):
            found.append(drawings.plan_drawing(part.plan))
        elif isinstance(part, AlertRecord):
            found += _alerts(part, zone)
        else:
            found.append(
                {"kind": part.kind, "parts": _parts(part.parts, zone, drawings.HALF_WIDTH)}
            )
    return found


def _text(text: Text) -> dict[str, Any]:
    return {"kind": text.kind, "text": text.text, "is_note": text.is_note}


def _table(table: Table) -> list[dict[str, Any]]:
    rows = [list(map(_cell, row)) for row in table.rows[:_MOST_ROWS]]
    return _listing(table.columns, rows, len(table.rows), is_dense=table.is_dense)


def _cell(cell: str | StateCell) -> str | dict[str, str]:
    if isinstance(cell, StateCell):
        return {"symbol": drawings.state_symbol(cell.state), "label": cell.label}
    # Typst would let a long name run into the next column.
    return " ".join(
        "\u200b".join(word) if len(word) > _LONGEST_WORD and "@" not in word else word
        for word in cell.split(" ")
    )


def _alerts(record: AlertRecord, zone: str) -> list[dict[str, Any]]:
    rows = []
    for story in record.stories[:_MOST_ROWS]:
        steps = [
            f"{words.to_the_minute(step.time, zone)}: {step.text}" for step in story.steps(zone)
        ]
        steps += ["Still open."] * story.is_open
        steps += ["Not acknowledged."] * (record.answerable and not story.is_answered)
        heading = f"{story.label}, {story.latest.level} ({story.raised.id})"
        rows.append(
            [{"heading": heading, "lines": [story.latest.text]}, {"heading": "", "lines": steps}]
        )
    return _listing([Column("Alert"), Column("What followed")], rows, len(record.stories))


def _listing(
    columns: Sequence[Column], rows: Sequence[Any], total: int, *, is_dense: bool = False
) -> list[dict[str, Any]]:
    headings = [column._asdict() for column in columns]
    found = [{"kind": "table", "columns": headings, "rows": rows, "is_dense": is_dense}]
    if total > len(rows):
        note = f"These are the first {len(rows)} of {total:,}. The HTML report has them all."
        found.append(_text(Text(note, is_note=True)))
    return found
