import numpy as np
import pytest

from ectopy.io.arrays import read_arrays, write_arrays
from ectopy.io.atomic import atomic_write


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail_halfway():
        with atomic_write(tmp_path / "out") as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_a_transposed_array_is_stored_by_value(tmp_path):
    array = np.arange(6).reshape(2, 3).T
    write_arrays(tmp_path / "a", {"array": array})
    np.testing.assert_array_equal(read_arrays(tmp_path / "a")["array"], array)
