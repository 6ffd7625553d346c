import os
import platform
import subprocess
import sys

import pytest

PROGRAM = """
from resource import RUSAGE_SELF, getrusage
from ectopy.cluster.memory import reusing_memory

def faults(size=1_000_000):
    before = getrusage(RUSAGE_SELF).ru_minflt
    for _ in range(100):
        b"x" * size
    return getrusage(RUSAGE_SELF).ru_minflt - before

print(faults())
with reusing_memory():
    print(faults())
print(faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads the variable")
def test_a_job_reuses_freed_memory_and_leaves_the_worker_as_dask_set_it_up():
    variables = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=variables)
    before, during, after = map(int, printed.split())
    assert 20 * during < min(before, after)
