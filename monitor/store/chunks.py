"""Many rows of the journal as one compressed piece, from which each comes back exactly."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple, get_args

import numpy as np
from msgspec import Struct, msgpack, structs

from monitor.store import columns
from monitor.values.measurements import Measurement

_KINDS = {kind.__struct_config__.tag: kind for kind in get_args(Measurement)}
_SERIES_FIELDS = ("source", "point", "sensor", "start", "end")
_DECIMALS = (0, 3, 4, 5, 6)
_TEXT_LEVEL = 12


class Message(NamedTuple):
    received: float
    site: str
    """Empty where the topic names no configured site."""
    topic: str
    payload: bytes
    rejected: str | None = None


class _Numbers(Struct, array_like=True):
    decimals: int | None
    """They are whole numbers of this decimal place. None stands for their bits as they are."""
    frames: list[bytes]


class _Table(Struct, array_like=True):
    """Measurements of one kind. A column that is not all numbers is a compressed list."""

    size: int
    ids: list[bytes]
    fields: dict[str, _Numbers | bytes]


class _Messages(Struct, array_like=True):
    size: int
    ids: list[bytes]
    received: _Numbers
    contents: bytes


def pack_measurements(rows: Sequence[tuple[int, Measurement]]) -> bytes:
    """From their ids and themselves. Each point's are put together, as they differ so little."""
    by_kind = defaultdict(list)
    for row in rows:
        by_kind[type(row[1])].append(row)
    tables = {}
    for kind, own in by_kind.items():
        series = attrgetter(*(name for name in _SERIES_FIELDS if name in kind.__struct_fields__))
        own.sort(key=lambda row: series(row[1]))
        values = zip(*(structs.astuple(one) for _, one in own), strict=True)
        tables[kind.__struct_config__.tag] = _Table(
            len(own),
            columns.pack(np.array([number for number, _ in own], np.int64)),
            dict(zip(kind.__struct_fields__, map(_pack_column, values), strict=True)),
        )
    return msgpack.encode(tables)


@lru_cache(maxsize=2)
def unpack_measurements(data: bytes) -> list[tuple[int, Measurement]]:
    """By time, and then by id."""
    rows: list[tuple[int, Measurement]] = []
    for tag, table in msgpack.decode(data, type=dict[str, _Table]).items():
        values = [
            _unpack_column(table.fields[field.name], table.size, field.type)
            if field.name in table.fields
            else itertools.repeat(field.default)  # a later release has added it
            for field in structs.fields(_KINDS[tag])
        ]
        ids = columns.unpack(table.ids, (table.size,)).tolist()
        rows += zip(ids, map(_KINDS[tag], *values), strict=True)
    order = np.lexsort(([number for number, _ in rows], [one.time for _, one in rows]))
    return [rows[place] for place in order.tolist()]


@lru_cache(maxsize=2)
def measurements_in(data: bytes) -> frozenset[Measurement]:
    return frozenset(one for _, one in unpack_measurements(data))


def pack_messages(rows: Sequence[tuple[int, Message]]) -> bytes:
    ids = columns.pack(np.array([number for number, _ in rows], np.int64))
    received = _pack_numbers([message.received for _, message in rows])
    contents = msgpack.encode([(one.site, one.topic, one.payload) for _, one in rows])
    return msgpack.encode(
        _Messages(len(rows), ids, received, columns.compress(contents, _TEXT_LEVEL))
    )


def unpack_messages(data: bytes) -> list[tuple[int, Message]]:
    chunk = msgpack.decode(data, type=_Messages)
    ids = columns.unpack(chunk.ids, (chunk.size,)).tolist()
    received = _unpack_column(chunk.received, chunk.size, float)
    contents = _unpack_column(chunk.contents, chunk.size, tuple[str, str, bytes])
    rows = zip(ids, received, contents, strict=True)
    return [(number, Message(time, *content)) for number, time, content in rows]


def _pack_column(values: Sequence[Any]) -> _Numbers | bytes:
    if set(map(type, values)) == {float}:
        return _pack_numbers(values)
    return columns.compress(msgpack.encode(values))


def _pack_numbers(values: Sequence[float]) -> _Numbers:
    """Instruments write few decimals, and those take far less room than a float's bits."""
    exact = np.array(values, np.float64)
    for decimals in _DECIMALS:
        with np.errstate(all="ignore"):
            whole = np.rint(exact * 10**decimals).astype(np.int64)
        if (whole / 10**decimals).tobytes() == exact.tobytes():
            return _Numbers(decimals, columns.pack(whole))
    return _Numbers(None, columns.pack(exact.view(np.int64)))


def _unpack_column(column: _Numbers | bytes, size: int, kind: Any) -> list[Any]:
    if isinstance(column, bytes):
        return msgpack.decode(columns.decompress(column), type=list[kind])
    whole = columns.unpack(column.frames, (size,))
    exact = whole.view(np.float64) if column.decimals is None else whole / 10**column.decimals
    return list(exact.tolist())
