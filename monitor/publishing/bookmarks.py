"""How far each followed file has been sent."""

import hashlib
import logging
import os
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct

from monitor.errors import ConfigError
from monitor.formats.common.document import Document

log = logging.getLogger(__name__)

_HASHED_START, _HASHED_END = 4 * 2**20, 2**16


class Bookmark(Struct, frozen=True):
    """It knows its file by content, since rotation changes names and reuses inodes."""

    offset: int = 0
    digest: str = ""
    lines: int = 0
    measurements: int = 0
    memory: dict[str, Any] = msgspec.field(default_factory=dict)

    def fits(self, document: Document) -> bool:
        return self.digest == digest(document, self.offset)


class Bookmarks(Struct):
    version: int = 1
    files: dict[str, Bookmark] = msgspec.field(default_factory=dict)
    displaced: list[Bookmark] = msgspec.field(default_factory=list)
    """Those whose file has gone from its name, and may turn up under another."""


def digest(document: Document, length: int) -> str:
    """Of the first `length` bytes. The middle of a large file is left out, for speed."""
    with document.binary() as stream:
        hashed = hashlib.sha256(stream.read(min(length, _HASHED_START)))
        start = max(min(length, _HASHED_START), length - _HASHED_END)
        stream.seek(start)
        hashed.update(stream.read(length - start))
    return hashed.hexdigest()


def default_path(*identity: str) -> Path:
    """In the user's state folder, one file for each broker, site, source and set of paths."""
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    name = hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
    return Path(home, "deformon", f"follow-{name}.json")


def load(path: Path) -> Bookmarks:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Bookmarks)
    except FileNotFoundError:
        return Bookmarks()
    except (OSError, msgspec.DecodeError) as error:
        raise ConfigError(
            f"cannot read the bookmarks in {path} ({error}): choose another file with --state, or "
            "delete this one to send everything again (repeats do no harm)"
        ) from None


def save(bookmarks: Bookmarks, path: Path) -> None:
    draft = path.with_name(f"{path.name}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(msgspec.json.encode(bookmarks))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        log.warning("cannot save %s (%s), so a restart will send some data again", path, error)
