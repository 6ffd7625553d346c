"""Lets a copy of ectopy use the machine code that Numba has cached for the checkout.

A wheel and every MLflow model hold a copy of the package. Numba caches beside the source file, so
each copy would spend seconds compiling the same loops again. Sharing is safe, because Numba uses a
cached function only if its source file has the same hash.
"""

from pathlib import Path

from numba.core.caching import InTreeCacheLocator

PACKAGE = Path(__file__).parents[2] / "src/ectopy"


class CheckoutLocator(InTreeCacheLocator):
    def get_cache_path(self):
        usual = super().get_cache_path()
        _, in_a_copy, inner_path = Path(usual).as_posix().rpartition("/ectopy/")
        return str(PACKAGE / inner_path) if in_a_copy else usual
