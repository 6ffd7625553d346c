"""A checkout with the pipeline `weights/`, simulated records, and tiny settings."""

import shutil

import numpy as np
import pytest
import wfdb
from ruamel.yaml import YAML

from ectopy.datasets.download import PinnedFile
from ectopy.datasets.physionet import ludb, mitbih
from ectopy.datasets.simulated.heart import simulate
from ectopy.io.documents import file_sha256
from ectopy.io.wfdb import write_record, write_signals
from ectopy.lab.workspace.paths import Workspace
from ectopy.recording import TWELVE_LEADS, Recording

TINY = {
    "detector": {
        "records": {"training": {"mitdb": [101, 102]}, "validation": {"svdb": [801]}},
        "segments_per_record": 4,
        "epochs": 3,
        "batch_size": 64,
    },
    "waves": {"records": {"count": 2, "validate_every": 2}, "epochs": 2, "batch_size": 32},
    "tracer": {
        "records": {"count": 2, "validate_every": 2},
        "epochs": 2,
        "epoch_steps": 6,
        "batch_size": 1,
    },
}
#: Each wave's onset, peak and end, in samples from the R peak at 500 Hz.
WAVE_MARKS = {"p": (-110, -85, -60), "N": (-20, 0, 22), "t": (80, 130, 180)}


def write_holter_records(data):
    for seed, (name, fs) in enumerate(
        {"mitdb/101": 360, "mitdb/102": 360, "svdb/801": 128}.items()
    ):
        path = data / name
        path.parent.mkdir(parents=True, exist_ok=True)
        heart = simulate(seed, 70.0, fs)
        leads = np.column_stack([heart.signal_mv, -heart.signal_mv / 2])
        recording = Recording(leads, fs, ("II", "V1"), path.name)
        write_record(path.parent, recording, heart.samples, heart.symbols, "Simulated.")

    (data / "nstdb").mkdir()
    for seed, name in enumerate(("bw", "em", "ma")):
        noise = np.random.default_rng(seed).normal(0, 0.1, (130 * 360, 1))
        write_signals(data / "nstdb", Recording(noise, 360, ("noise",), name), "Simulated.")


def write_ludb(folder):
    (folder / "data").mkdir(parents=True)
    for number in (1, 3):
        heart = simulate(number, 10.0, 500.0)
        leads = np.outer(heart.signal_mv, np.linspace(0.5, 1.5, len(TWELVE_LEADS)))
        write_signals(folder / "data", Recording(leads, 500, TWELVE_LEADS, str(number)), "Made up.")
        r_peaks = heart.samples[(heart.samples > 200) & (heart.samples < 4700)]
        marks = sorted(
            (r_peak + offset, symbol)
            for r_peak in r_peaks
            for wave, offsets in WAVE_MARKS.items()
            for offset, symbol in zip(offsets, f"({wave})", strict=True)
        )
        samples, symbols = zip(*marks, strict=True)
        wfdb.wrann(str(number), "ii", np.array(samples), list(symbols), write_dir=folder / "data")
        for lead in set(TWELVE_LEADS) - {"II"}:
            shutil.copy(folder / f"data/{number}.ii", folder / f"data/{number}.{lead.lower()}")

    lines = [f"{file_sha256(file)} data/{file.name}\n" for file in (folder / "data").iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(lines))


@pytest.fixture(scope="session")
def simulated_sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    write_holter_records(folder / "data")
    write_ludb(folder / "mirror" / ludb.REMOTE)
    return folder


@pytest.fixture(scope="session")
def make_pipeline(repository, simulated_sources, empty_store):
    """Return a function that makes the checkout in a folder, and enters its `weights/`."""
    data = simulated_sources / "data"
    pinned = [
        PinnedFile("", file.relative_to(data).as_posix(), file_sha256(file))
        for file in data.glob("*/*")
    ]

    def make(folder, patch):
        shutil.copytree(data, folder / "data")
        (folder / "weights").mkdir()
        for name in ("dvc.yaml", "params.yaml", "weights/dvc.yaml"):
            shutil.copy(repository / name, folder / name)
        shutil.copy(empty_store, folder)
        params = YAML(typ="safe").load(repository / "weights/params.yaml")
        for network, settings in TINY.items():
            params["networks"][network] |= settings
        YAML().dump(params, folder / "weights/params.yaml")

        patch.setattr(mitbih, "pinned_files", lambda: pinned)
        patch.setenv("ECTOPY_MIRROR", str(simulated_sources / "mirror"))
        patch.chdir(folder / "weights")
        return Workspace(folder / "weights")

    return make


@pytest.fixture
def pipeline(make_pipeline, tmp_path, monkeypatch):
    return make_pipeline(tmp_path, monkeypatch)
