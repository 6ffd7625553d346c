import os
import re
import runpy
import signal
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ectopy.datasets.physionet.challenge import LABELS
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.datasets.simulated.heart import simulate
from ectopy.datasets.simulated.rhythm_examples import development_data
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.wfdb import write_record
from ectopy.methods.catalog import build
from ectopy.methods.model import Model, write_model
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.page import PAGE_PX_PER_MM, crop_page
from ectopy.prints.paper import Style
from ectopy.recording import AAMI_CLASSES, Recording, Tracing

REPOSITORY = Path(__file__).parents[1]
FORK_SERVER = REPOSITORY / "tests/fork_server"
NUMBA_CACHE = REPOSITORY / "tests/numba_cache"
# A worker process inherits the closed port below, so the real value travels under another name.
MIRROR = os.environ.setdefault("ECTOPY_TEST_MIRROR", os.environ.get("ECTOPY_MIRROR", ""))


def unused_port():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        return unused.getsockname()[1]


def is_pipeline(test_file):
    return test_file.name.endswith("_pipeline.py")


def pytest_configure():
    """No test, and no process that one starts, may reach PhysioNet or someone's own servers."""
    os.environ["ECTOPY_MIRROR"] = f"http://127.0.0.1:{unused_port()}"
    for name in ("MLFLOW_TRACKING_URI", "OPTUNA_STORAGE", "ECTOPY_SCHEDULER"):
        os.environ.pop(name, None)
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = os.environ["DVC_NO_ANALYTICS"] = "true"
    # Two workers that each ran a thread for every core would wait on each other.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # Without stored bytecode, each of hundreds of commands would compile ectopy again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["NO_PROXY"] = "127.0.0.1"
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the pipelines as slow, and the tests that need a trained page model.

    A file stays on one worker. So the slow files start first, and the workers finish together.
    """
    for item in items:
        if is_pipeline(item.path) or "page_model" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (not is_pipeline(item.path), item.path not in slow_files))


@pytest.fixture(scope="session")
def repository():
    return REPOSITORY


@pytest.fixture(scope="session")
def blocks():
    """Return the language and the code of each block in a page of the docs that holds some text."""

    def find(page, text):
        markdown = (REPOSITORY / f"docs/{page}.md").read_text(encoding="utf-8")
        found = re.findall(r"```(\w+)\n(.*?)```", markdown, re.DOTALL)
        return [block for block in found if text in block[1]]

    return find


@pytest.fixture(scope="session")
def mirror():
    if not MIRROR or not (Path(MIRROR) / "mitdb").is_dir():
        pytest.skip("needs real recordings: set ECTOPY_MIRROR to a folder that mirrors PhysioNet")
    return Path(MIRROR).resolve()


@pytest.fixture(scope="session")
def shell():
    """Run a command in a folder, check its exit status, and return the finished process."""

    def run(folder, *command, status=0):
        done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def free_port():
    return unused_port


@pytest.fixture(scope="session")
def until():
    """Return the first true answer of a function, and fail if none comes in two minutes."""

    def wait(answer):
        for _ in range(2400):
            if found := answer():
                return found
            time.sleep(0.05)
        pytest.fail("waited in vain")

    return wait


@pytest.fixture(scope="session")
def daemon(tmp_path_factory, until):
    """Keep a command running in a folder of its own, once it listens on `port` of loopback."""

    @contextmanager
    def running(*command, port=None, **options):
        folder = tmp_path_factory.mktemp(Path(command[0]).name)
        options = {"cwd": folder, "start_new_session": True} | options
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options) as process,
        ):

            def listening():
                assert process.poll() is None, (folder / "log").read_text()
                with socket.socket() as probe:
                    return port is None or probe.connect_ex(("127.0.0.1", port)) == 0

            try:
                until(listening)
                process.folder = folder
                yield process
            finally:
                with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, signal.SIGINT)
                    process.wait(15)
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)

    return running


@pytest.fixture(scope="session")
def fork_server(daemon, until):
    """Start `fork_server/server.py`, and return the path of its socket."""
    # It sets the variables that MLflow reads as it is imported, which the server inherits.
    import ectopy.lab  # noqa: F401

    # A socket's path may have about 100 characters, which pytest's folders can exceed.
    with tempfile.TemporaryDirectory() as folder:
        address = Path(folder, "socket")
        with daemon(sys.executable, FORK_SERVER / "server.py", address) as server:
            log = server.folder / "log"
            until(lambda: server.poll() is not None or "ready" in log.read_text())
            assert server.poll() is None, log.read_text()
            yield address


@pytest.fixture(scope="module")
def shared_numba_cache():
    """Spare the copies of ectopy that a module's commands run from compiling their loops again."""
    with pytest.MonkeyPatch.context() as patch:
        # Numba may notice the variable in this process too, and must then find the class.
        patch.syspath_prepend(NUMBA_CACHE)
        import checkout_locator  # noqa: F401

        patch.setenv("PYTHONPATH", str(NUMBA_CACHE), prepend=os.pathsep)
        patch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", "checkout_locator.CheckoutLocator")
        yield


@pytest.fixture(scope="module", autouse=True)
def forked_commands(request):
    """In a `*_pipeline.py` module, start `ectopy`, `dvc` and the like through the fork server.

    Every other test starts new interpreters, as users do. So does one that replaces PYTHONPATH,
    and so does every test if ECTOPY_TEST_NO_FORK is set.
    """
    can_fork = sys.platform == "linux" and not os.environ.get("ECTOPY_TEST_NO_FORK")
    with pytest.MonkeyPatch.context() as patch:
        if can_fork and is_pipeline(request.path):
            # This comes first, so that the server inherits its variable.
            request.getfixturevalue("shared_numba_cache")
            patch.setenv("ECTOPY_TEST_FORK_SERVER", str(request.getfixturevalue("fork_server")))
            patch.setenv("PYTHONPATH", str(FORK_SERVER), prepend=os.pathsep)
            # Otherwise each `ectopy run` would load the libraries again, for a server of its own.
            patch.setenv("ECTOPY_STAGE_SERVER", "")
        yield


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `ectopy` in this process, and return its exit status, output and errors."""
    from ectopy.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ectopy", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def patient():
    """Return a simulated patient's tracing and AAMI labels."""

    def make(seed, duration_s=90.0, fs=360.0):
        heart = simulate(seed, duration_s, fs)
        labels = np.array(["NAVF".index(symbol) for symbol in heart.symbols])
        return Tracing(heart.signal_mv, fs, heart.samples), labels

    return make


@pytest.fixture(scope="session")
def two_leads(patient):
    """Return what `patient` does, with a second lead that shows the same beats in other shapes."""

    def make(seed, duration_s=90.0):
        tracing, labels = patient(seed, duration_s)
        second_mv = np.roll(tracing.signal_mv, 4) / 2 - tracing.signal_mv
        return replace(tracing, other_leads_mv=(second_mv,)), labels

    return make


@pytest.fixture(scope="session")
def every_lead_model(two_leads, quick_settings):
    tracings, labels = zip(*map(two_leads, range(1, 9)), strict=True)
    settings = quick_settings("every-lead") | {"varied": 2, "spliced": 30, "steps": 200}
    estimator = build("every-lead", settings).fit(tracings, labels, len(AAMI_CLASSES))
    return Model("aami-simulated", "every-lead", AAMI_CLASSES, True, estimator)


@pytest.fixture(scope="session")
def rhythm_data():
    """The simulated rhythm task's development data, in two folds."""
    return development_data(n_folds=2)


@pytest.fixture(scope="session")
def quick_settings():
    """Return the settings with which a method trains in a second or two."""
    small = {"epochs": 3, "epoch_beats": 1500, "batch_size": 64, "learning_rate": 0.003}
    small |= {"balance": 0.5, "scaling": "typical", "slope": "unit", "one_to_one": True}
    small |= {"points": 3000, "components": 6, "dimension": 12, "delay": 60, "rounds": 20}
    small |= {"iterations": 60, "window_s": 0.7, "centres": 20}
    special = {
        "boosted-trees": {"learning_rate": 0.2},
        "every-lead": {"spliced": 8, "varied": 0, "networks": 1, "steps": 60, "balance": 0.2},
        "patient-context": {"spliced": 8, "varied": 0, "networks": 1, "steps": 60, "balance": 0.2},
        "phase-bins": {"dimension": 7, "delay": 90, "bins": 4, "points": 20_000},
        "phase-tdnn": {"dimension": 20, "delay": 30, "hidden": 8, "tempering": 0.1},
        "median-beats": {"members": 2, "views": 2, "epochs": 12, "batch_size": 8},
        "multilead": {"rate_hz": 100, "window_s": 4, "width": 8, "epochs": 12, "batch_size": 8},
        "se-resnet": {"pretrained": False, "retrain": 1234, "view": "ink", "augment": "photo"}
        | {"width_px": 64, "height_px": 64, "batch_size": 8, "epochs": 2, "balance": 0}
        | {"optimiser": "adamw", "learning_rate": 0.001},
    }

    def settings(method):
        own = {k: v for k, v in small.items() if k in build(method, {}).get_params()}
        return own | special.get(method, {})

    return settings


@pytest.fixture(scope="session")
def model(patient, quick_settings):
    tracings, labels = zip(*(patient(seed) for seed in range(1, 9)), strict=True)
    estimator = build("cnn", quick_settings("cnn")).fit(tracings, labels, len(AAMI_CLASSES))
    return Model("aami-simulated", "cnn", AAMI_CLASSES, True, estimator)


@pytest.fixture
def model_folder(model, tmp_path):
    write_model(tmp_path / "model", model)
    return tmp_path / "model"


@pytest.fixture
def record(tmp_path):
    """Write a simulated WFDB record, and return its path without extension and its truth."""

    def write(name="rec", fs=360.0, folder=tmp_path):
        heart = simulate(3, 40.0, fs)
        folder.mkdir(exist_ok=True)
        recording = Recording(heart.signal_mv, fs, ("II",), name)
        write_record(folder, recording, heart.samples, heart.symbols, "Simulated.")
        return folder / name, heart

    return write


@pytest.fixture(scope="session")
def writers():
    """The module that writes an ECG in each format."""
    return SimpleNamespace(**runpy.run_path(str(REPOSITORY / "tests/io/writers.py")))


@pytest.fixture(scope="session")
def samples(writers, tmp_path_factory):
    """A folder with the same simulated ECG in each format."""
    folder = tmp_path_factory.mktemp("samples")
    writers.write_all(folder)
    return folder


@pytest.fixture(scope="session")
def annotated():
    """Write a simulated patient as WFDB, or as converter counts with a table of `rdann`."""

    def write(folder, name, seed, as_csv=False, duration_s=40.0):
        heart = simulate(seed, duration_s, 250.0 if as_csv else 360.0)
        folder.mkdir(exist_ok=True)
        if not as_csv:
            recording = Recording(heart.signal_mv, heart.fs, ("II",), name)
            write_record(folder, recording, heart.samples, heart.symbols, "Simulated.")
            return heart
        rows = (f"{n},{200 * value + 1024:.0f}" for n, value in enumerate(heart.signal_mv))
        (folder / f"{name}.csv").write_text("\n".join(["'sample #','MLII'", *rows]))
        lines = ["      Time   Sample #  Type  Sub Chan  Num\tAux"]
        for sample, symbol in [(0, "+"), *zip(heart.samples, heart.symbols, strict=True)]:
            minutes, seconds = divmod(sample / heart.fs, 60)
            lines.append(f"{minutes:5.0f}:{seconds:06.3f} {sample:8} {symbol:>5}    0    0    0")
        (folder / f"{name}annotations.txt").write_text("\n".join(lines))
        return heart

    return write


@pytest.fixture(scope="session")
def printed():
    """Return the pages of simulated patients, and their classes: NORM and HYP in turn."""

    def make(seeds):
        labels = [(0, 4)[seed % 2] for seed in seeds]
        exams = map(simulate_exam, seeds, (list(PtbXl.classes)[label] for label in labels))
        sheets = (render(twelve_leads(exam), Style(), PAGE_PX_PER_MM) for exam in exams)
        return [crop_page(sheet, Style()) for sheet in sheets], np.array(labels)

    return make


@pytest.fixture(scope="session")
def small_resnet(quick_settings):
    """Return a page method that needs no download, and trains in seconds."""
    return lambda **changes: build("se-resnet", quick_settings("se-resnet") | changes)


@pytest.fixture(scope="session")
def page_model(printed, small_resnet):
    pages, labels = printed(range(48))
    estimator = small_resnet(epochs=6, dropout=0).fit(
        [[page] for page in pages], labels[:, None], 5
    )
    classes = tuple(PtbXl.classes)
    return Model("ptbxl-simulated", "se-resnet", classes, True, estimator, "48 drawings")


@pytest.fixture(scope="session")
def exams():
    """Return simulated 12-lead recordings, and their labels: all are NSR, and every other LBBB."""

    def make(seeds):
        recordings = [simulate_exam(seed, ("NORM", "CD")[seed % 2]) for seed in seeds]
        both = np.array([list(LABELS).index(name) for name in ("NSR", "LBBB")])
        return recordings, [both[: 1 + seed % 2] for seed in seeds]

    return make


@pytest.fixture(scope="session")
def record_model(exams, quick_settings):
    estimator = build("multilead", quick_settings("multilead")).fit(*exams(range(48)), len(LABELS))
    return Model("cinc2021", "multilead", tuple(LABELS), True, estimator, "48 simulations")
