import os
import shutil
import subprocess
import sys
import tempfile
from io import StringIO
from pathlib import Path
from urllib.parse import quote

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.splits import Split, Subject
from ectopy.lab.tasks.beats.tasks import SimulatedAami
from ectopy.lab.tracking import store
from ectopy.lab.workspace.paths import Workspace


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


@pytest.fixture(scope="session")
def notebook():
    """Run one of a workspace's notebooks where it lies, and return how many pictures it shows."""

    def run(folder, name):
        book = nbformat.read(folder / f"notebooks/{name}.ipynb", as_version=4)
        NotebookClient(
            book, timeout=120, resources={"metadata": {"path": folder / "notebooks"}}
        ).execute()
        outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
        assert not [output for output in outputs if output.get("name") == "stderr"]
        return sum(bool({"image/png", "image/jpeg"} & set(own.get("data", {}))) for own in outputs)

    return run


@pytest.fixture(scope="session")
def on_its_example(shell):
    """Return what a champion answers to its input example, in a process that only uses MLflow."""

    def run(folder, task):
        code = f"""if True:
            import mlflow
            mlflow.set_tracking_uri("sqlite:///mlflow.db")
            model = mlflow.pyfunc.load_model("models:/ectopy-{task}@champion")
            answer = model.predict(model.input_example)
            assert list(answer) == model.metadata.get_output_schema().input_names()
            print(answer.to_csv())
        """
        return pd.read_csv(StringIO(shell(folder, sys.executable, "-c", code).stdout))

    return run


@pytest.fixture(scope="module")
def postgresql(daemon, free_port, until):
    """Start PostgreSQL on loopback, and return its URL without a database. It wants a password."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    if not (
        initdb := shutil.which(
            "initdb", path=os.pathsep.join([*map(str, debian), os.environ["PATH"]])
        )
    ):
        pytest.skip("needs PostgreSQL's server: install it, as with `apt-get install postgresql`")
    programs, port, password = Path(initdb).resolve().parent, free_port(), "s3cret/p@ss"
    # It refuses to run as root, and another user cannot enter pytest's folders.
    owner = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "password").write_text(password)
        if owner:
            shutil.chown(scratch, **owner)
        options = ["-D", "data", "-U", "team", "-A", "md5", "--pwfile=password", "-E", "UTF8", "-N"]
        subprocess.run([initdb, *options], cwd=scratch, check=True, capture_output=True, **owner)
        options = ["-D", "data", "-F", "-h", "127.0.0.1", "-p", port, "-k", ""]
        with daemon(programs / "postgres", *options, port=port, cwd=scratch, **owner):
            url = f"postgresql://team:{quote(password, safe='')}@127.0.0.1:{port}"
            until(lambda: not subprocess.call([programs / "pg_isready", "-q", "-d", url]))
            creations = ["-c", "CREATE DATABASE mlflow", "-c", "CREATE DATABASE optuna"]
            subprocess.run([programs / "psql", "-q", f"{url}/postgres", *creations], check=True)
            yield url
