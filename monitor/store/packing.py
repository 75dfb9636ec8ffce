"""An epoch's result as bytes.

The table is cut into blocks of neighbouring rows, so that one point's history is read without
the other points'.
"""

import hashlib
import zlib
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from monitor.store import quantities
from monitor.store.quantities import QUANTITIES, USUAL, Singles
from monitor.values.results import (
    EpochResult,
    EpochState,
    Motion,
    Movement,
    OverallTest,
    PointTable,
    RankedHypothesis,
    Strains,
    Transformation,
)

POINTS_PER_BLOCK = 32


class _Summary(Struct, omit_defaults=True):
    """All of an `EpochResult` but its table."""

    site: str
    time: float
    state: EpochState
    points: int
    overall: OverallTest | None = None
    moved: tuple[Movement, ...] = ()
    hypotheses: tuple[RankedHypothesis, ...] = ()
    motions: tuple[Motion, ...] = ()
    transformations: tuple[Transformation, ...] = ()
    strains: Strains | None = None
    warnings: tuple[str, ...] = ()


class Packed(NamedTuple):
    summary: bytes
    names: bytes
    positions: bytes
    extras: str
    blocks: list[bytes]
    digest: bytes


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def pack(result: EpochResult) -> Packed:
    table, found = result.table, quantities.of_table(result.table)
    extras = [name for name in found if name not in USUAL]
    rows = np.empty(len(table.names), quantities.row_type(extras))
    for name, values in found.items():
        rows[name] = QUANTITIES[name].rounded(values)
    fields = _Summary(*(getattr(result, field) for field in _Summary.__struct_fields__))
    summary = zlib.compress(msgspec.msgpack.encode(fields))
    names, positions = msgspec.msgpack.encode(table.names), table.position.astype("<f8").tobytes()
    data, size = rows.tobytes(), POINTS_PER_BLOCK * rows.itemsize
    return Packed(
        summary,
        names,
        positions,
        extras=" ".join(extras),
        blocks=[data[start : start + size] for start in range(0, len(data), size)],
        digest=digest(b"".join([summary, names, positions, *map(str.encode, extras), data])),
    )


def unpack(
    summary: bytes, names: tuple[str, ...], positions: bytes, found: dict[str, Singles]
) -> EpochResult:
    position = np.frombuffer(positions, "<f8").reshape(-1, 3)
    table = PointTable(names=names, position=position, **quantities.as_fields(found))
    return EpochResult(table=table, **msgspec.structs.asdict(_unpack_summary(summary)))


def unpack_names(data: bytes) -> tuple[str, ...]:
    return msgspec.msgpack.decode(data, type=tuple[str, ...])


def unpack_warnings(summary: bytes) -> tuple[str, ...]:
    return _unpack_summary(summary).warnings


def _unpack_summary(summary: bytes) -> _Summary:
    return msgspec.msgpack.decode(zlib.decompress(summary), type=_Summary)
