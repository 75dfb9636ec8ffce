"""A file or a message as text, however it was encoded."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import IO, Self, cast

from monitor.errors import InputError
from monitor.formats.common.limits import MAX_COMPRESSION, MAX_UNPACKED_BYTES

log = logging.getLogger(__name__)

HEAD_BYTES = 2**16

_GZIP = b"\x1f\x8b"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp932",
    "gbk",
    "cp949",
    "cp850",
    "mac_roman",
]


class Document:
    """Bytes that can be read more than once, and need not fit in memory."""

    def __init__(self, name: str, opener: Callable[[], IO[bytes]], encoding: str | None) -> None:
        self.name = name
        self._opener = opener
        with self.binary() as stream:
            self.start = stream.read(HEAD_BYTES)
        self._stated_encoding = _marked_encoding(self.start) or encoding

    @classmethod
    def of_bytes(cls, data: bytes, name: str, encoding: str | None = None) -> Self:
        return cls(name, partial(io.BytesIO, data), encoding)

    @classmethod
    def of_file(cls, path: Path, encoding: str | None = None) -> Self:
        with _explained():
            if not path.is_file():  # a pipe can be read only once
                data = path.read_bytes()
                return cls.of_bytes(unpacked(data, _most_unpacked(len(data))), str(path), encoding)
            document = cls(str(path), lambda: path.open("rb"), encoding)
            if not document.start.startswith(_GZIP):
                return document
            status = path.stat()
            _check_unpacked_size(path, status.st_size, status.st_mtime_ns)
        return cls(str(path), lambda: cast(IO[bytes], gzip.open(path)), encoding)

    def declaring(self, encoding: str) -> Self:
        """The same bytes, in the encoding that their own content declares."""
        try:
            b"\0\0\0\0".decode(encoding, "replace")
        except (LookupError, ValueError):
            raise InputError(f"the declared encoding {encoding[:40]!r} is unknown") from None
        return type(self)(self.name, self._opener, encoding)

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        with _explained(), self._opener() as stream:
            yield stream

    @contextmanager
    def text(self, *, tolerant: bool = False) -> Iterator[IO[str]]:
        """Lines end in `\\n`. `tolerant` is for logs in ASCII, which may have binary parts."""
        encoding = (self._stated_encoding or "utf-8") if tolerant else self.encoding
        with self.binary() as stream:
            try:
                yield io.TextIOWrapper(stream, encoding, "replace" if tolerant else "strict")
            except UnicodeError:
                raise InputError(
                    f"this is not text in {encoding}: name its encoding with --encoding, or save "
                    "it as UTF-8"
                ) from None

    def read(self) -> str:
        with self.text() as text:
            return text.read()

    @property
    def is_wide(self) -> bool:
        """Whether even ASCII takes several bytes a letter."""
        return (self._stated_encoding or "").startswith(("utf-16", "utf-32"))

    @cached_property
    def head(self) -> str:
        """The beginning, good enough to tell the format by."""
        text = self.start.decode(self._stated_encoding or "utf-8", "replace")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def encoding(self) -> str:
        return self._stated_encoding or ("utf-8" if self._is_utf8() else self._guess_code_page())

    def _is_utf8(self) -> bool:
        decoder = codecs.getincrementaldecoder("utf-8")()
        with self.binary() as stream:
            try:
                while block := stream.read(2**20):
                    decoder.decode(block)
                decoder.decode(b"", final=True)
            except UnicodeDecodeError:
                return False
        return True

    def _guess_code_page(self) -> str:
        words: dict[bytes, None] = {}
        with self.binary() as stream:
            while len(words) < 500 and (line := stream.readline(HEAD_BYTES)):
                if not line.isascii():
                    cells = line.translate(bytes.maketrans(b",;\t\r", b"\n" * 4)).split(b"\n")
                    words |= dict.fromkeys(cell for cell in cells if not cell.isascii())
        encoding = _likeliest_code_page(b" ".join(words))
        log.warning(
            "%s is not UTF-8, and was read as %s: if %r is misspelt, name the code page with "
            "--encoding",
            self.name,
            encoding,
            next(iter(words), b"")[:40].decode(encoding, "replace"),
        )
        return encoding


def unpacked(data: bytes, limit: int) -> bytes:
    """The bytes, taken out of gzip if they are in it."""
    if not data.startswith(_GZIP):
        return data
    with _explained(), gzip.open(io.BytesIO(data)) as stream:
        content = stream.read(limit + 1)
    if len(content) > limit:
        raise _too_large(limit)
    return content


def _most_unpacked(size: int) -> int:
    return max(MAX_UNPACKED_BYTES, MAX_COMPRESSION * size)


@lru_cache(maxsize=1024)
def _check_unpacked_size(path: Path, size: int, modified: int) -> None:
    limit = _most_unpacked(size)
    with gzip.open(path) as stream, suppress(EOFError):  # a file cut short is reported when read
        if stream.seek(limit + 1) > limit:
            raise _too_large(limit)


def _too_large(limit: int) -> InputError:
    return InputError(
        f"it is larger than the limit of {limit // 2**20:,} MiB when unpacked: unpack or split it"
    )


def _likeliest_code_page(sample: bytes) -> str:
    import charset_normalizer

    as_utf8 = sample.decode("utf-8", "replace")
    faults = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) > 2 * faults:
        at = as_utf8.find("\ufffd")
        raise InputError(
            f"this mixes UTF-8 with another encoding, as in "
            f"{as_utf8[max(0, at - 15) : at + 15]!r}: save it again as UTF-8"
        )
    guesses = [
        guess
        for guess in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES)
        if not re.search("[\uff61-\uff9f]", str(guess))  # other pages' bytes pass for these kana
    ]
    least = min((guess.chaos for guess in guesses), default=0.0)
    plausible = {n for g in guesses if g.chaos <= least + 0.05 for n in g.could_be_from_charset}
    # A few names are too little to tell code pages apart by, so the commonest one wins a tie.
    return next((name for name in _CODE_PAGES if name in plausible), "cp1252")


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark still shows itself: every other byte of a digit or separator is zero.
    even, odd = start[0:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return None


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the compressed file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
