"""Keeps the daemon's memory small."""

import ctypes
import platform
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

import numpy as np

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE_BYTES = 16 << 20
"""Above the arrays of the largest site, which would otherwise be mapped anew at each operation."""
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def keep_small() -> None:
    """It takes effect only before SciPy is imported."""
    _use_one_heap()
    # SciPy's `from numpy import *` would load these, and 6 MB with them, for nothing.
    for name in ("f2py", "testing"):
        _load_on_first_use(name)


def give_memory_back() -> None:
    """Returns to the system what has been freed. It is meant to be called now and then."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)


def _use_one_heap() -> None:
    """glibc gives threads heaps of their own, each of which stays as large as it ever was."""
    if _GLIBC:
        tune = _GLIBC.mallopt
        tune(_M_ARENA_MAX, 1)
        tune(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        tune(_M_TRIM_THRESHOLD, 4 * _LARGE_BYTES)


def _load_on_first_use(part: str) -> None:
    name = f"numpy.{part}"
    if name not in sys.modules and (spec := find_spec(name)) and spec.loader:
        spec.loader = LazyLoader(spec.loader)
        sys.modules[name] = module = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(np, part, module)
