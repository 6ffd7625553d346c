import numpy as np
import pytest
import wfdb

from ectopy.io.annotation_writer import annotation_bytes


@pytest.mark.parametrize("fs", [360, 512.508])
def test_wfdb_reads_our_annotation_files(tmp_path, fs):
    samples = np.array([0, 1023, 2047, 2048 + 2**16, 1_999_999_999])
    (tmp_path / "a b.ectopy").write_bytes(annotation_bytes(samples, np.arange(5), fs))
    found = wfdb.rdann(str(tmp_path / "a b"), "ectopy")
    assert (list(found.sample), "".join(found.symbol), found.fs) == (list(samples), "NSVFQ", fs)
