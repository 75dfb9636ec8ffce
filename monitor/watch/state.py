"""The format of checkpoints: named arrays and plain fields, under a part's name and version.

A part of the watch lists what it saves by name, and raises its version whenever a field is added,
removed or changes its meaning. A checkpoint of another version is never migrated, since the
analysis can be repeated from the journal. It is MessagePack, so reading it never runs code.
"""

from typing import Any, TypeVar

import msgspec
import numpy as np

State = TypeVar("State")

_ARRAY = 1
"""The MessagePack extension type of a NumPy array."""


class OtherFormatError(Exception):
    """A checkpoint that this release cannot take up. The analysis has to be repeated."""


def write(part: str, version: int, /, **fields: object) -> bytes:
    """A field is an array, a number, a text, bytes or None, or a list or a dict of such.

    One part holds another as a field of bytes. A `Struct` is written as a dict of its fields.
    """
    return msgspec.msgpack.encode((part, version, fields), enc_hook=_from_numpy)


def read(stored: bytes, part: str, version: int) -> dict[str, Any]:
    """The fields that `write` was given. Tuples and sets come back as lists: see `restore`."""
    try:
        decoder = msgspec.msgpack.Decoder(tuple[str, int, dict[str, Any]], ext_hook=_to_array)
        found_part, found_version, fields = decoder.decode(stored)
    except (msgspec.DecodeError, ValueError, TypeError) as error:
        raise OtherFormatError(f"this is no checkpoint of the {part} ({error})") from None
    if (found_part, found_version) != (part, version):
        raise OtherFormatError(
            f"found version {found_version} of the {found_part}, and not {version} of the {part}"
        )
    return fields


def restore(field: object, kind: type[State]) -> State:
    """A field that was read, as a `Struct`, a set, a tuple or any type made of those."""
    try:
        return msgspec.convert(field, kind, dec_hook=lambda _, array: array)
    except msgspec.ValidationError as error:
        raise OtherFormatError(str(error)) from None


def dump(state: object) -> bytes:
    return write("memory", 1, memory=state)


def load(stored: bytes, kind: type[State]) -> State:
    return restore(read(stored, "memory", 1)["memory"], kind)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = value.dtype.str, value.shape, value.tobytes()
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(array))
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _to_array(_: int, data: memoryview) -> Any:
    dtype, shape, values = msgspec.msgpack.decode(data, type=tuple[str, list[int], memoryview])
    return np.frombuffer(values, dtype=dtype).reshape(shape).copy()
