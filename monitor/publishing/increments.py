"""What is new in a file that may still be growing."""

import copy
import logging
import re
from collections.abc import Generator
from dataclasses import dataclass, replace

from monitor.errors import InputError
from monitor.formats.common.context import ColumnsError, ParseContext
from monitor.formats.common.document import Document
from monitor.formats.detect import CSV, JSON, Format, format_of
from monitor.formats.files import measurements_in, read_items, require_times, with_options
from monitor.publishing.bookmarks import Bookmark, digest
from monitor.values.measurements import Measurement

log = logging.getLogger(__name__)

_CHUNK = 2**20
_HOPELESS = 100
"""So many bad lines before any good one mean a wrong option, not a few damaged lines."""


def grows_by_lines(document: Document) -> bool:
    known = format_of(document)
    if known is JSON:
        return re.match(r"\s*[\[{].*[\]}] *\n", document.head) is not None
    return known.header_lines is not None and not document.is_wide


def whole_file(document: Document, reading: ParseContext) -> Generator[Measurement, None, Bookmark]:
    with document.binary() as stream:
        content = stream.read()
    snapshot = Document.of_bytes(content, document.name, reading.settings.encoding)
    found = list(measurements_in(require_times([*read_items(snapshot, reading)], document.name)))
    yield from found
    return Bookmark(len(content), digest(snapshot, len(content)), content.count(b"\n"), len(found))


@dataclass
class LineReader:
    """Reads the lines after a bookmark, which moves only past lines that have ended."""

    document: Document
    reading: ParseContext
    mark: Bookmark
    unended: bytes = b""

    def __post_init__(self) -> None:
        self._format: Format = format_of(self.document)
        assert self._format.header_lines
        count = self._format.header_lines(self.document, self.reading)
        with self.document.binary() as stream:
            first = stream.read(_CHUNK).splitlines(keepends=True)
        self._header = b"".join(first[:count])
        ended = [line for line in first if line.endswith((b"\n", b"\r"))]
        if self._format is CSV and len(ended) > count:
            text = b"".join(ended).decode(self.document.encoding, "replace")
            self.reading.beginning = Document.of_bytes(text.encode(), self.document.name, "utf-8")
        self._header_lines = count
        self.reading.memory = copy.deepcopy(self.mark.memory)

    def new_measurements(self) -> Generator[Measurement, None, None]:
        while lines := self._next_lines():
            faults: list[str] = []
            found = self._salvage(lines, self.mark.lines, faults)
            if faults and not found and not self.mark.measurements:
                raise InputError(faults[0])  # nothing is passed over until something has worked
            for fault in faults:
                log.warning("%s: %s; the line was not sent", self.document.name, fault)
            yield from found
            offset = self.mark.offset + sum(map(len, lines))
            self.mark = Bookmark(
                offset,
                digest(self.document, offset),
                self.mark.lines + len(lines),
                self.mark.measurements + len(found),
                copy.deepcopy(self.reading.memory),
            )

    def last_line(self) -> list[Measurement]:
        """A finished file's last line may have no end. So may a line that is half written."""
        last_cell = rb"[^,;\t ]*$"
        with self.document.binary() as stream:
            stream.seek(max(0, self.mark.offset - 100))
            before = stream.read(min(100, self.mark.offset)).rstrip()
        ours, theirs = (re.findall(last_cell, line[-100:])[0] for line in (self.unended, before))
        if self._format is not JSON and len(ours) < len(theirs):
            raise InputError("its last line has no end and may be cut short, so it waits")
        return self._read([self.unended], self.mark.lines)

    def _next_lines(self) -> list[bytes]:
        with self.document.binary() as stream:
            stream.seek(self.mark.offset)
            lines = (stream.read(_CHUNK) + stream.readline()).splitlines(keepends=True)
        self.unended = lines.pop() if lines and not lines[-1].endswith((b"\n", b"\r")) else b""
        return lines

    def _salvage(self, lines: list[bytes], before: int, faults: list[str]) -> list[Measurement]:
        """One damaged line must not hold up the rest: halve until it stands alone."""
        if len(faults) >= _HOPELESS and not self.mark.measurements:
            raise InputError(faults[0])
        try:
            return self._read(lines, before)
        except ColumnsError:
            raise  # the lines wait for the option that settles it
        except InputError as error:
            if len(lines) == 1:
                faults.append(f"line {before + 1}: " + re.sub(r"^line \d+\W+", "", str(error)))
                return []
        half = len(lines) // 2
        first = self._salvage(lines[:half], before, faults)
        return first + self._salvage(lines[half:], before + half, faults)

    def _read(self, lines: list[bytes], before: int) -> list[Measurement]:
        rows = b"".join(lines[max(0, self._header_lines - before) :])
        if not rows.strip():
            return []
        part = Document.of_bytes(
            self._header + rows, self.document.name, self.reading.settings.encoding
        )
        trial = replace(self.reading, memory=copy.deepcopy(self.reading.memory))
        items = with_options(self._format.read(part, trial), trial)
        found = list(measurements_in(require_times([*items], "the file")))
        self.reading.memory = trial.memory
        trial.report_skipped(self.document.name)
        return found
