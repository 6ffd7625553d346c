import numpy as np
import pytest

from ectopy import EctopyError
from ectopy.io.annotation_writer import annotation_bytes
from ectopy.io.annotations import read_annotations


def test_a_binary_file_is_read_through_a_link_to_a_file_without_its_suffix(tmp_path):
    (tmp_path / "cached").write_bytes(annotation_bytes(np.array([360, 720]), np.array([0, 2]), 360))
    (tmp_path / "100.atr").symlink_to(tmp_path / "cached")
    annotations = read_annotations(tmp_path / "100.atr")
    assert (annotations.times_s.tolist(), annotations.labels.tolist()) == ([1, 2], [0, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0:00.214 77 N 0\n0:01..028 370 N 0\n", r"the time '0:01\.\.028'"),
        (f'id,signal\n1,"{"1," * 100_000}"\n', "a cell that is too long"),
    ],
    ids=["faulty time", "long cell"],
)
def test_a_faulty_text_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(EctopyError, match=cause):
        read_annotations(tmp_path / "a.txt")
