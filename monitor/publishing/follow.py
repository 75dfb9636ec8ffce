"""Follows growing files and drop folders. A bookmark moves only after the broker's answer."""

import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from monitor.errors import InputError
from monitor.formats.common.context import ParseContext
from monitor.formats.common.document import Document
from monitor.formats.ordering import in_order
from monitor.publishing import bookmarks
from monitor.publishing.bookmarks import Bookmark
from monitor.publishing.increments import LineReader, grows_by_lines, whole_file
from monitor.values.measurements import Measurement

log = logging.getLogger(__name__)

SETTLED = 2.0
"""Seconds without a change, after which a file that can only be read whole is read."""
FINISHED = 10.0
"""Seconds without a change, after which a dropped file's last line needs no end."""

_UNFINISHED_NAMES = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp", "~")
_DISPLACED_KEPT = 50


@dataclass
class _Sighting:
    signature: tuple[int, int, int]
    since: float
    due: float = 0.0
    """How long after `since` the file needs another look."""
    complaint: str = ""


class Follower:
    def __init__(
        self,
        paths: Sequence[Path],
        state: Path,
        context_for: Callable[[Path], ParseContext],
        send: Callable[[Iterable[Measurement]], object],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._paths, self._state = [path.absolute() for path in paths], state.absolute()
        self._context_for, self._send, self._clock = context_for, send, clock
        self._marks = bookmarks.load(state)
        self._seen: dict[Path, _Sighting] = {}

    def poll(self) -> None:
        """Sends what is new in all files, merged in time order."""
        before = dict(self._marks.files)
        due = self._due_files()
        new = (each for path, followed in due for each in self._new_in(path, followed))
        self._send(event for event in in_order(new) if isinstance(event, Measurement))
        if self._marks.files != before:
            bookmarks.save(self._marks, self._state)

    def _due_files(self) -> list[tuple[Path, Path]]:
        """Each file that needs a look, oldest first, with the followed path that it belongs to."""
        now, files, displaced = self._clock(), self._files(), False
        due = []
        for path, followed in files.items():
            try:
                status = path.stat()
            except OSError:
                continue
            signature = status.st_mtime_ns, status.st_size, status.st_ino
            sighting = self._seen.get(path)
            if not sighting or sighting.signature != signature:
                complaint = sighting.complaint if sighting else ""
                sighting = self._seen[path] = _Sighting(signature, now, complaint=complaint)
                displaced |= self._displace_if_replaced(path)
            if now - sighting.since >= sighting.due:
                due.append((signature, path, followed))
        for name in self._marks.files.keys() - set(map(str, files)):
            displaced |= self._displace_if_replaced(Path(name))
        self._seen = {path: seen for path, seen in self._seen.items() if path in files}
        renamed = self._renamed(files) if displaced else []
        return renamed + [(path, followed) for _, path, followed in sorted(due)]

    def _files(self) -> dict[Path, Path]:
        files = {}
        for followed in self._paths:
            if followed.is_dir():
                found = [p for p in followed.rglob("*") if not is_hidden(p, followed)]
            else:  # as logrotate names them: log, log.1, log-20260301.gz
                names = (f"{followed.name}.", f"{followed.name}-")
                found = [followed, *(p for p in _neighbours(followed) if p.name.startswith(names))]
            for path in found:
                unfinished = path.name.endswith(_UNFINISHED_NAMES) or path.name.startswith("~$")
                if path.is_file() and path != self._state and (path == followed or not unfinished):
                    files[path] = followed
        return files

    def _displace_if_replaced(self, path: Path) -> bool:
        mark = self._marks.files.get(str(path))
        if mark is None or _fits(mark, path):
            return False
        self._marks.displaced = [*self._marks.displaced[-_DISPLACED_KEPT:], mark]
        del self._marks.files[str(path)]
        return True

    def _renamed(self, known: dict[Path, Path]) -> list[tuple[Path, Path]]:
        """A followed file that was given some other name may have grown just before."""
        newest = self._marks.displaced[-len(self._paths) :]
        return [
            (path, followed)
            for followed in self._paths
            if not followed.is_dir()
            for path in _neighbours(followed)
            if path not in known and path.is_file()
            if any(mark.measurements and _fits(mark, path) for mark in newest)
        ]

    def _new_in(self, path: Path, followed: Path) -> Iterator[Measurement]:
        sighting = self._seen.get(path) or _Sighting((0, 0, 0), self._clock())
        quiet, sighting.due = self._clock() - sighting.since, float("inf")
        try:
            yield from self._read(path, followed, sighting, quiet)
            sighting.complaint = ""
        except InputError as error:
            if quiet < SETTLED:  # perhaps only half written
                sighting.due = SETTLED
            else:  # a lock or a permission can pass without the file changing
                sighting.due = quiet + FINISHED if "cannot be read" in str(error) else sighting.due
            text = str(error).removeprefix(f"{path}: ")
            if text != sighting.complaint and (quiet >= SETTLED or path == followed):
                log.warning("%s: %s", path, text)
                sighting.complaint = text

    def _read(
        self, path: Path, followed: Path, sighting: _Sighting, quiet: float
    ) -> Generator[Measurement, None, None]:
        reading = self._context_for(path)
        if reading.receiver != reading.source:  # one receiver's files have many names
            reading.receiver = followed.name.split(".")[0] or reading.source
        document = Document.of_file(path, reading.settings.encoding)
        if not document.head.strip():
            return
        marks = self._marks
        fitting = (mark for mark in reversed(marks.displaced) if mark.fits(document))
        mark = marks.files.get(str(path)) or next(fitting, Bookmark())
        if grows_by_lines(document):
            lines = LineReader(document, reading, mark)
            try:
                yield from lines.new_measurements()
            finally:
                if lines.mark.offset:
                    marks.files[str(path)] = lines.mark
            if lines.unended.strip() and path != followed:
                if quiet < FINISHED:
                    sighting.due = FINISHED
                else:
                    yield from lines.last_line()
        elif mark.offset and not _goes_on(document, mark.offset):
            marks.files[str(path)] = mark
        elif quiet < SETTLED:
            sighting.due = SETTLED
        else:
            marks.files[str(path)] = yield from whole_file(document, reading)


def is_hidden(path: PurePath, folder: PurePath) -> bool:
    return any(part.startswith(".") for part in path.relative_to(folder).parts)


def _neighbours(path: Path) -> list[Path]:
    try:
        return list(path.parent.iterdir())
    except OSError:
        return []


def _fits(mark: Bookmark, path: Path) -> bool:
    try:
        return mark.fits(Document.of_file(path))
    except InputError:
        return False


def _goes_on(document: Document, offset: int) -> bool:
    with document.binary() as stream:
        stream.seek(offset)
        return bool(stream.read(1))
