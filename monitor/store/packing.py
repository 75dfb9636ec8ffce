"""An epoch's result as bytes.

The table is cut into blocks of neighbouring rows, so that one point's history is read without
the other points'. Single precision keeps a displacement of a metre to a tenth of a micrometre;
only the positions need double.
"""

import hashlib
import zlib
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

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
ROW = np.dtype(
    [
        ("displacement", "<f4", 3),
        ("sigma", "<f4", 3),
        ("velocity", "<f4", 3),
        ("velocity_sigma", "<f4", 3),
        ("ratio", "<f4"),
        ("mdd", "<f4"),
    ]
)
_COLUMNS = ROW.names or ()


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
    rows: bytes

    @property
    def digest(self) -> bytes:
        return digest(b"".join(self))

    @property
    def blocks(self) -> list[bytes]:
        size = POINTS_PER_BLOCK * ROW.itemsize
        return [self.rows[start : start + size] for start in range(0, len(self.rows), size)]


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def pack(result: EpochResult) -> Packed:
    rows = np.empty(len(result.table.names), ROW)
    for column in _COLUMNS:
        rows[column] = getattr(result.table, column)
    summary = _Summary(*(getattr(result, field) for field in _Summary.__struct_fields__))
    return Packed(
        summary=zlib.compress(msgspec.msgpack.encode(summary)),
        names=msgspec.msgpack.encode(result.table.names),
        positions=result.table.position.astype("<f8").tobytes(),
        rows=rows.tobytes(),
    )


def unpack(packed: Packed) -> EpochResult:
    table = PointTable(
        names=unpack_names(packed.names),
        position=np.frombuffer(packed.positions, "<f8").reshape(-1, 3),
        **unpack_rows(packed.rows),
    )
    summary = msgspec.msgpack.decode(zlib.decompress(packed.summary), type=_Summary)
    return EpochResult(table=table, **msgspec.structs.asdict(summary))


def unpack_names(data: bytes) -> tuple[str, ...]:
    return msgspec.msgpack.decode(data, type=tuple[str, ...])


def unpack_rows(data: bytes) -> dict[str, Any]:
    rows = np.frombuffer(data, ROW)
    return {column: rows[column].astype(np.float64) for column in _COLUMNS}
