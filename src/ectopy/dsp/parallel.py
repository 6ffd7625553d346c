"""Processing the blocks of a recording in parallel threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def map_in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Call `function` on each item, in as many threads as BLAS is allowed to use.

    BLAS is limited to one thread meanwhile. Its threads speed up only matrix products, whereas a
    thread for each item also runs the element-wise steps in parallel.

    Args:
        function: The work on one item. It should spend its time in NumPy or in compiled loops,
            which release the GIL.
        items: The independent pieces of work.

    Returns:
        The results, in the order of `items`.
    """
    blas = _blas_controller()
    n_threads = max((library["num_threads"] for library in blas.info()), default=1)
    if n_threads < 2 or len(items) < 2:
        return [function(item) for item in items]
    with blas.limit(limits=1), ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(function, items))


@cache
def _blas_controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
