"""Letting a job on a worker reuse the memory that it frees.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_, so that their size tells how much they hold.
With that set, glibc maps every array above 128 kB afresh, and a trial spends up to a third of its
time on page faults. See mallopt(3).
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
#: Where glibc's threshold for mapping begins, and how far it raises that when it is left alone.
_FIRST_BYTES, _MOST_BYTES = 128 << 10, 32 << 20


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Allocate as an ordinary process does, and afterwards as the worker was told to."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    chosen_by_user = "MALLOC_MMAP_THRESHOLD_" in os.environ
    if not trim.isdecimal() or chosen_by_user or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_THRESHOLD, _MOST_BYTES)
    libc.mallopt(_M_TRIM_THRESHOLD, 2 * _MOST_BYTES)
    try:
        yield
    finally:
        libc.mallopt(_M_MMAP_THRESHOLD, _FIRST_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, int(trim))
        libc.malloc_trim(0)
