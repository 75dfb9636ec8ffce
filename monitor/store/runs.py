"""The point tables of consecutive epochs, read by columns, whether or not they are sealed.

A sealed span is never changed. An epoch that is revised leaves its span and gets rows of its own
again, and a span goes once no epoch refers to it.
"""

import itertools
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.store import columns, packing, quantities
from monitor.store.database import Connection
from monitor.store.packing import POINTS_PER_BLOCK
from monitor.store.quantities import QUANTITIES, Quantity, Singles

_MOST_EPOCHS = 256
_MOST_ROWS = 1 << 18
"""Epochs times points: this bounds the memory that reading a run takes."""


class Run(NamedTuple):
    """Consecutive epochs that have the same points and quantities, and are stored alike."""

    site: str
    times: list[float]
    names: tuple[str, ...]
    extras: tuple[str, ...]
    span: int | None
    """None until they are sealed."""

    @property
    def blocks(self) -> range:
        return range(-(-len(self.names) // POINTS_PER_BLOCK))

    @property
    def longest(self) -> int:
        """How many epochs of so many points a span holds."""
        return max(1, min(_MOST_EPOCHS, _MOST_ROWS // max(1, len(self.names))))


class _Column(msgspec.Struct, array_like=True):
    """One quantity of one block of a span, ordered by point, axis and time."""

    step: float
    dropped: int
    missing: bytes
    frames: list[bytes]


_decode_block = msgspec.msgpack.Decoder(dict[str, _Column]).decode


def between(db: Connection, site: str, since: float, until: float) -> Iterator[Run]:
    @cache
    def names_of(number: int) -> tuple[str, ...]:
        query = "SELECT data FROM shared WHERE id = ?"
        return packing.unpack_names(db.execute(query, (number,)).fetchone()[0])

    rows = db.execute(
        "SELECT names, extras, span, time FROM epochs INDEXED BY epochs_overview "
        "WHERE site = ? AND time >= ? AND time < ? ORDER BY time",
        (site, since, until),
    ).fetchall()
    for (names, extras, span), alike in itertools.groupby(rows, lambda row: row[:3]):
        run = Run(site, [row[3] for row in alike], names_of(names), tuple(extras.split()), span)
        for start in range(0, len(run.times), run.longest):
            yield run._replace(times=run.times[start : start + run.longest])


def read(db: Connection, run: Run, only: Collection[str] = QUANTITIES) -> dict[str, Singles]:
    """Each quantity by epoch, point and axis."""
    found = {
        name: np.empty((len(run.times), len(run.names), *quantities.shape(name)), np.float32)
        for name in (*quantities.USUAL, *run.extras)
        if name in only
    }
    for block in run.blocks:
        start = block * POINTS_PER_BLOCK
        for name, values in _read_block(db, run, block, slice(0, POINTS_PER_BLOCK), only).items():
            found[name][:, start : start + POINTS_PER_BLOCK] = values
    return found


def read_point(db: Connection, run: Run, row: int, only: Collection[str]) -> dict[str, Singles]:
    block, place = divmod(row, POINTS_PER_BLOCK)
    found = _read_block(db, run, block, slice(place, place + 1), only)
    return {name: values[:, 0] for name, values in found.items()}


def span_times(db: Connection, span: int) -> list[float]:
    (times,) = db.execute("SELECT times FROM spans WHERE id = ?", (span,)).fetchone()
    return msgspec.msgpack.decode(times, type=list[float])


def _read_block(
    db: Connection, run: Run, block: int, part: slice, only: Collection[str]
) -> dict[str, Singles]:
    if run.span is None:
        row = quantities.row_type(run.extras)
        first, length = part.start * row.itemsize + 1, (part.stop - part.start) * row.itemsize
        stored = db.execute(
            "SELECT substr(data, ?, ?) FROM point_blocks "
            "WHERE site = ? AND block = ? AND time BETWEEN ? AND ? ORDER BY time",
            (first, length, run.site, block, run.times[0], run.times[-1]),
        )
        rows = np.frombuffer(b"".join(data for (data,) in stored), row).reshape(len(run.times), -1)
        return {name: rows[name] for name in row.names or () if name in only}
    times = span_times(db, run.span)
    wanted = slice(None) if times == run.times else np.searchsorted(times, run.times)
    query = "SELECT data FROM span_blocks WHERE span = ? AND block = ?"
    (data,) = db.execute(query, (run.span, block)).fetchone()
    points = min(POINTS_PER_BLOCK, len(run.names) - block * POINTS_PER_BLOCK)
    return {
        name: _unpack(column, (points, *quantities.shape(name), len(times)), part)[wanted]
        for name, column in _decode_block(data).items()
        if name in only
    }


def compressed_blocks(db: Connection, run: Run) -> Iterator[bytes]:
    """What a span of these epochs would hold."""
    for block in run.blocks:
        found = _read_block(db, run, block, slice(0, POINTS_PER_BLOCK), QUANTITIES)
        yield msgspec.msgpack.encode({n: _pack(QUANTITIES[n], v) for n, v in found.items()})


def _pack(quantity: Quantity, by_epoch: Singles) -> _Column:
    values = np.ascontiguousarray(np.moveaxis(by_epoch, 0, -1), np.float32)
    missing = np.isnan(values)
    if missing.any():  # a gap repeats the value before it, which costs nothing
        before = np.maximum.accumulate(np.where(missing, 0, np.arange(len(by_epoch))), axis=-1)
        values = np.take_along_axis(np.where(missing, np.float32(0), values), before, axis=-1)
    numbers = quantity.to_integers(values)
    if not np.array_equal(quantity.from_integers(numbers), values):
        quantity = Quantity(quantity.width)  # they are out of range, or 0.1.0 stored them unrounded
        numbers = quantity.to_integers(values)
    gaps = columns.compress(np.packbits(missing, axis=-1).tobytes()) if missing.any() else b""
    return _Column(quantity.step, quantity.dropped, gaps, columns.pack(numbers))


def _unpack(column: _Column, shape: tuple[int, ...], part: slice) -> Any:
    numbers = columns.unpack(column.frames, shape, part)
    values = Quantity(0, column.step, column.dropped).from_integers(numbers)
    if column.missing:
        bits = np.frombuffer(columns.decompress(column.missing), np.uint8)
        missing = np.unpackbits(bits.reshape(*shape[:-1], -1)[part], axis=-1, count=shape[-1])
        values[missing.view(np.bool_)] = np.nan
    return np.moveaxis(values, -1, 0)


def delete_if_unused(db: Connection, site: str, span: int) -> None:
    times = span_times(db, span)
    query = "SELECT 1 FROM epochs WHERE site = ? AND time BETWEEN ? AND ? AND span = ? LIMIT 1"
    if not db.execute(query, (site, times[0], times[-1], span)).fetchone():
        db.execute("DELETE FROM span_blocks WHERE span = ?", (span,))
        db.execute("DELETE FROM spans WHERE id = ?", (span,))


def delete_unsealed(db: Connection, site: str, since: float, until: float) -> None:
    # With all block numbers spelt out, SQLite seeks a time instead of scanning for it.
    (last,) = db.execute("SELECT max(block) FROM point_blocks WHERE site = ?", (site,)).fetchone()
    blocks = ",".join(map(str, range((last or 0) + 1)))
    db.execute(
        f"DELETE FROM point_blocks WHERE block IN ({blocks}) AND site = ? AND time >= ? "
        "AND time < ?",
        (site, since, until),
    )
