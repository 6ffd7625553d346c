"""The one way in which blocks of a recording are worked on side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Use a thread an item instead of BLAS's, so that element-wise steps are parallel too."""
    blas = _blas()
    threads = max((library["num_threads"] for library in blas.info()), default=1)
    if min(threads, len(items)) < 2:
        return list(map(function, items))
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
