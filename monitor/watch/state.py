"""The core's state as bytes. Plain MessagePack, so that loading it never runs code."""

from typing import Any, TypeVar

import msgspec
import numpy as np

State = TypeVar("State")


def dump(state: object) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_from_numpy)


def load(stored: bytes, kind: type[State]) -> State:
    return msgspec.msgpack.decode(stored, type=kind, dec_hook=_to_array)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(type(value))


def _to_array(_: type, value: Any) -> Any:
    dtype, shape, data = value
    return np.frombuffer(data, dtype=dtype).reshape(shape).copy()
