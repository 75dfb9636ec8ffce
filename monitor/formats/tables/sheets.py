"""A program that turns the workbook on its standard input into CSV texts, printed as JSON.

It runs as a process of its own, since a damaged workbook can make the library take all memory or
abort. It imports nothing of deformon, so that it starts quickly.
"""

import csv
import io
import json
import sys
from contextlib import suppress
from datetime import datetime, time, timedelta

_MOST_MEMORY = 2 * 2**30


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, timedelta):
        cell = (datetime.min + cell % timedelta(days=1)).time()  # noqa: DTZ901 (only its clock)
    if isinstance(cell, time):
        return cell.isoformat()
    return str(cell)


def _sheets(data: bytes, most_cells: int) -> dict[str, str | None]:
    """The visible sheets. One that has too many cells is None."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    texts: dict[str, str | None] = {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet, text = book.get_sheet_by_name(about.name), io.StringIO()
            rows, columns = sheet.end or (0, 0)
            if (rows + 1) * (columns + 1) > most_cells:
                texts[about.name] = None
                continue
            cells = sheet.to_python(skip_empty_area=False)
            csv.writer(text, delimiter="\t").writerows(map(_text, row) for row in cells)
            texts[about.name] = text.getvalue()
    return texts


if __name__ == "__main__":
    with suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    json.dump(_sheets(sys.stdin.buffer.read(), int(sys.argv[1])), sys.stdout)
