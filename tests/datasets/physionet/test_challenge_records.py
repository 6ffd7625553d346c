import pytest

from ectopy.datasets.physionet.challenge import WEIGHTS_FILE, Challenge


@pytest.fixture
def true_copy(mirror, tmp_path, monkeypatch):
    """A mirror that holds nothing but PhysioNet's own databases."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    for database in ("challenge-2021", "ecg-arrhythmia", "ptb-xl"):
        (folder / database).symlink_to(mirror / database)
    monkeypatch.setenv("ECTOPY_MIRROR", str(folder))
    return folder


def test_the_weight_matrix_needs_no_source(true_copy, mirror, tmp_path):
    assert len(Challenge(chapman=2, others=2).fetch(tmp_path / "copy", tmp_path / "scratch")) == 4
    published = mirror / "challenge-2021-scoring" / WEIGHTS_FILE
    assert (tmp_path / "copy" / WEIGHTS_FILE).read_bytes() == published.read_bytes()
