"""The commonest messages by far: records with nothing in them to interpret.

They are read here in a third of the time. Any other message, and any with a fault, is left to the
general reader, which gives the same records and the better errors.
"""

import msgspec

from monitor.config.source import SourceSettings
from monitor.errors import InputError
from monitor.formats.common.checks import check_distinct, check_name, check_record
from monitor.formats.common.context import time_reader
from monitor.formats.common.limits import MAX_MESSAGE_OBJECTS
from monitor.values.measurements import Record

_Time = str | int | float


class _Record(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: _Time | None = None
    point: str | None = None
    source: str | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None
    sx: float | None = None
    sy: float | None = None
    sz: float | None = None
    cxy: float | None = None
    cxz: float | None = None
    cyz: float | None = None


class _Set(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    time: _Time
    points: list[_Record]
    source: str | None = None


_decode_records = msgspec.json.Decoder(_Record | list[_Record]).decode
_decode_set = msgspec.json.Decoder(_Set).decode


def plain_records(
    payload: bytes, settings: SourceSettings, source: str, received: float | None
) -> list[Record] | None:
    """Of one record, an array of them, or a set without a matrix. None for any other message."""
    if settings.fields or settings.records or not payload.isascii():
        return None
    if len(payload) > MAX_MESSAGE_OBJECTS and payload.count(b"{") >= MAX_MESSAGE_OBJECTS // 2:
        return None
    try:
        if b'"points"' not in payload:
            found = _decode_records(payload)
            rows = found if isinstance(found, list) else [found]
            return _records(rows, None, settings, source, received)
        whole = _decode_set(payload)
        if whole.source not in (None, source) or any(row.time is not None for row in whole.points):
            return None
        records = _records(whole.points, whole.time, settings, source, received)
        check_distinct(records or ())
        return records
    except (msgspec.DecodeError, InputError):
        return None


def _records(
    rows: list[_Record],
    common_time: _Time | None,
    settings: SourceSettings,
    source: str,
    received: float | None,
) -> list[Record] | None:
    records: list[Record] = []
    read, last_spelt, time = time_reader(settings).read, None, 0.0
    for row in rows:
        spelt = common_time if row.time is None else row.time
        if spelt is None or row.point is None or row.source not in (None, source):
            return None
        if spelt != last_spelt:
            last_spelt, time = spelt, read(spelt, near=received)
        record = Record(
            time, check_name(row.point), source,
            row.x, row.y, row.z, row.sx, row.sy, row.sz, row.cxy, row.cxz, row.cyz,
        )  # fmt: skip
        records.append(check_record(record))
    return records or None
