"""Decorators that compile a function for the argument types in its annotations."""

import inspect
import logging
import pickle
import threading
from collections.abc import Callable
from functools import partial, update_wrapper
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba import types

from geoperm.base.arrays import Array
from geoperm.base.garbage import uncollected
from geoperm.base.sources import source_digest
from geoperm.kernels.cache import announce_compiling, locked_cache
from geoperm.kernels.internals import reference_counting

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# These are contiguous arrays, named for their element type and their number of dimensions.
Float32x1 = Annotated[Array, types.float32[::1]]
Float32x2 = Annotated[Array, types.float32[:, ::1]]
Float32x3 = Annotated[Array, types.float32[:, :, ::1]]
Float64x1 = Annotated[Array, types.float64[::1]]
Float64x2 = Annotated[Array, types.float64[:, ::1]]
Float64x3 = Annotated[Array, types.float64[:, :, ::1]]
Float64x4 = Annotated[Array, types.float64[:, :, :, ::1]]
Boolx1 = Annotated[Array, types.boolean[::1]]
Int8x2 = Annotated[Array, types.int8[:, ::1]]
Int32x2 = Annotated[Array, types.int32[:, ::1]]
Int32x3 = Annotated[Array, types.int32[:, :, ::1]]
Int64x1 = Annotated[Array, types.int64[::1]]
Int64x2 = Annotated[Array, types.int64[:, ::1]]
UInt32x2 = Annotated[Array, types.uint32[:, ::1]]
UInt64x2 = Annotated[Array, types.uint64[:, ::1]]
UInt32x1 = Annotated[Array, types.uint32[::1]]
Bytes = Annotated[Array, types.Array(types.uint8, 1, "C", readonly=True)]
Key = Annotated[np.uint64, types.uint64]

_njit: Any = partial(numba.njit, nogil=True, error_model="numpy")
_inlined: Any = partial(_njit, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_LOADING = threading.RLock()  # Loading changes Numba's settings, so threads take turns.


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it.

    It only borrows its arrays, since counting references to them takes atomic instructions, which
    stall a loop.
    """
    return _inlined(function, **reference_counting(False))


def allocating(function: Function) -> Function:
    """Compile a helper that makes arrays, and so must count references to them."""
    return _inlined(function, **reference_counting(True))


def unordered(function: Function) -> Function:
    """Compile a helper whose sums may be taken in any order, and so with vector instructions."""
    return _inlined(function, fastmath={"reassoc", "contract"}, **reference_counting(False))


def kernel(function: Function) -> Function:
    """Compile a function, or load it from the cache, when Python first calls it."""
    return cast(Function, Kernel(function))


class Kernel:
    """A function that is compiled for the one signature that its annotations give."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        hints = get_type_hints(function, include_extras=True)
        names = inspect.signature(function).parameters
        self.py_func = function
        self.signatures = [tuple(_numba_type(hints[name]) for name in names)]
        # The digest is taken now, since the files may be edited before the first call.
        self._folder = f"{function.__name__}-{source_digest(Path(inspect.getfile(function)))}"
        self._compiled: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._compiled is None:
            with _LOADING, uncollected():
                self._compiled = self._compiled or self._load()
        return self._compiled(*arguments, **keywords)

    def _load(self) -> Any:
        compile_ = _njit(self.signatures, cache=True, no_cfunc_wrapper=True)
        with locked_cache(self.py_func, self._folder) as folder:
            if not any(folder.glob("*.nbc")):
                announce_compiling()
                logger.info("Compiling %s.", self.py_func.__name__)
            try:
                compiled = compile_(self.py_func)
            except (EOFError, pickle.UnpicklingError):
                # A full disk or a power cut has left a file incomplete.
                for damaged in folder.glob("*.nb[ci]"):
                    damaged.unlink(missing_ok=True)
                compiled = compile_(self.py_func)
        if compiled.stats.cache_misses:
            logger.info("Compiled %s.", self.py_func.__name__)
        return compiled


def _numba_type(hint: Any) -> types.Type:
    """Translate an annotation: a scalar, one of the aliases above, or a named tuple of these."""
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    fields = get_type_hints(hint, include_extras=True).values()
    return types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)
