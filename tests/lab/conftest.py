import shutil

import pytest

from ectopy.lab import store
from ectopy.lab.beats.bench import BeatBench
from ectopy.lab.beats.splits import Split, Subject
from ectopy.lab.beats.tasks import SimulatedAami
from ectopy.lab.workspace import Workspace


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    store.connect(Workspace(folder), create=True)
    return folder / "mlflow.db"


@pytest.fixture
def workspace(tmp_path, empty_store):
    """A bare workspace. Its store is a copy, since making MLflow's tables takes seconds."""
    shutil.copy(empty_store, tmp_path)
    return Workspace(tmp_path)


@pytest.fixture(scope="session")
def split(patient):
    return Split([Subject(f"r{i}", f"p{i}", *patient(i, 40), fold=i % 3) for i in range(1, 10)])


@pytest.fixture
def bench(split, tmp_path):
    bench = BeatBench(Workspace(tmp_path), SimulatedAami())
    bench.split = split
    return bench
