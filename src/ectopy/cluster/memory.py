"""Letting a job on a Dask worker reuse the memory that it frees.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_ set, so that a worker's size shows how much data
it holds. With that set, glibc maps every array above 128 kB afresh, and a trial spends up to a
third of its time on page faults. See mallopt(3).
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# The numbers by which mallopt knows its options, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3

#: The size above which glibc at first maps an allocation afresh.
_INITIAL_MMAP_THRESHOLD_BYTES = 128 * 1024
#: How far glibc raises that threshold in a process that has set no option.
_HIGHEST_MMAP_THRESHOLD_BYTES = 32 * 1024 * 1024


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Within the block, allocate as an ordinary process does. Then go back to Dask's setting."""
    dask_trim_threshold = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_set_by_user = "MALLOC_MMAP_THRESHOLD_" in os.environ
    is_glibc = platform.libc_ver()[0] == "glibc"
    if not dask_trim_threshold.isdecimal() or is_set_by_user or not is_glibc:
        yield
        return

    libc = ctypes.CDLL(None)
    libc.mallopt(_M_MMAP_THRESHOLD, _HIGHEST_MMAP_THRESHOLD_BYTES)
    # Left alone, glibc keeps the trim threshold at twice the mapping threshold.
    libc.mallopt(_M_TRIM_THRESHOLD, 2 * _HIGHEST_MMAP_THRESHOLD_BYTES)
    try:
        yield
    finally:
        libc.mallopt(_M_MMAP_THRESHOLD, _INITIAL_MMAP_THRESHOLD_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, int(dask_trim_threshold))
        libc.malloc_trim(0)
