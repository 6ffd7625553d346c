"""The decorator that compiles a loop with Numba, so that all loops share the same options."""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., object])

_NUMBA_OPTIONS = {
    # Release the GIL, so that threads can run compiled loops in parallel.
    "nogil": True,
    # No loop is called from C, and that wrapper would only add to the time that compiling takes.
    "no_cfunc_wrapper": True,
    # Division by zero gives infinity or NaN, as in NumPy, and raises nothing.
    "error_model": "numpy",
    # Allow reordered sums, fused multiply-adds and reciprocals, which vectorising needs. The other
    # fast-math flags stay off, because they assume that no value is NaN or infinite.
    "fastmath": {"reassoc", "contract", "arcp"},
}


def compiled(function: _Function) -> _Function:
    """Compile a function with Numba on its first call, and cache the machine code on disk.

    The compiler may reorder sums, so a result can differ from NumPy's in its last bits. NaN and
    infinity behave as they do in NumPy.
    """
    try:
        return cast(_Function, njit(cache=True, **_NUMBA_OPTIONS)(function))
    except RuntimeError:
        # No folder is writable, so every process compiles for itself.
        return cast(_Function, njit(**_NUMBA_OPTIONS)(function))
