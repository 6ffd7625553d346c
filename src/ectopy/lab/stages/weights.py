"""The stages of `weights/dvc.yaml`, which train the networks that every analysis uses.

In order, they are `check`, `fetch`, `train` and `report`. PyTorch and MLflow are slow to load, so
only the stages that use them import them.
"""

import shutil
import time
from pathlib import Path

from ectopy.console import say
from ectopy.errors import EctopyError, prefix_errors, suggest
from ectopy.io.arrays import write_arrays
from ectopy.io.atomic import write_text
from ectopy.io.documents import digest, file_sha256, read_json, write_json
from ectopy.io.result_tables import write_table
from ectopy.lab.params import read_with_schema
from ectopy.lab.weights.records import data_hash, fetch_records, ludb_folder
from ectopy.lab.weights.result import WEIGHTS_FILE, Result, result_folder
from ectopy.lab.weights.settings import DETECTOR, NETWORKS, TRACER, WAVES, WeightsParams
from ectopy.lab.weights.summary import results_table, summary
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.lab.workspace.paths import Workspace

SUMMARY_FILE = "summary.md"

#: The modules behind each file in `build/code/`. A network's hash leaves out the logging, which
#: `report` repeats, so that a change to it trains nothing again.
_HASHED_MODULES = {
    "fetch": ("ectopy.lab.weights.records",),
    DETECTOR: ("ectopy.lab.weights.detector", "ectopy.lab.weights.result"),
    WAVES: ("ectopy.lab.weights.waves", "ectopy.lab.weights.result"),
    TRACER: ("ectopy.lab.weights.tracer", "ectopy.lab.weights.result"),
    "report": ("ectopy.lab.stages.weights",),
}


def read_params(workspace: Workspace) -> WeightsParams:
    """Read this pipeline's `params.yaml`, or raise `EctopyError` for the first fault in it."""
    params = read_with_schema(workspace.params, WeightsParams)
    with prefix_errors(f"{workspace.params.name}: networks: {DETECTOR}: records"):
        params.networks.detector.records.check()
    return params


def check(workspace: Workspace) -> None:
    """Refuse a faulty `params.yaml`, and write the hash of each stage's code to `build/code/`."""
    read_params(workspace)
    for name, text in hash_files().items():
        write_text(workspace.code(name), text)


def hash_files() -> dict[str, str]:
    """Return the text of each file in `build/code/`, by its name."""
    return {name: f"{_code_hash(name)}\n" for name in _HASHED_MODULES}


def fetch(workspace: Workspace, network: str) -> None:
    """Fetch and verify a network's records."""
    _check_network_name(network)
    fetch_records(workspace, read_params(workspace).networks, network)


def train(workspace: Workspace, network: str) -> None:
    """Train and validate a network, write it to `models/<network>/`, and log it."""
    from ectopy.lab.tracking.provenance import source_tags
    from ectopy.lab.tracking.weights import WeightsTracker
    from ectopy.lab.weights import detector, tracer, waves

    _check_network_name(network)
    params = read_params(workspace)
    # Opened first, so that a store that cannot be reached fails before the training.
    tracker = WeightsTracker(workspace)
    settings = params.flat_settings(network)
    hashes = {"data_hash": data_hash(workspace, network), "code_hash": _code_hash(network)}
    tags = hashes | source_tags(workspace)

    # A checkpoint is resumed only with the same settings, data and code.
    checkpoints = workspace.unfinished(network) / digest([settings, hashes])
    started_ms = _first_started_ms(checkpoints)
    if network == DETECTOR:
        trained = detector.train(params.networks.detector, params.seed, workspace.data, checkpoints)
    else:
        inputs = (params.seed, workspace.data, ludb_folder(workspace, network), checkpoints)
        if network == WAVES:
            trained = waves.train(params.networks.waves, *inputs)
        else:
            trained = tracer.train(params.networks.tracer, *inputs)

    folder = result_folder(workspace, network)
    write_arrays(folder / WEIGHTS_FILE, trained.weights)
    tags["weights_sha256"] = file_sha256(folder / WEIGHTS_FILE)
    result = Result(
        network, settings, tags, trained.curves, trained.validation, started_ms, _now_ms()
    )
    result.write(folder)
    run_id = tracker.log(folder)
    shutil.rmtree(workspace.unfinished(network))
    say(f"Logged {network} to MLflow, as run {run_id}")


def report(workspace: Workspace) -> None:
    """Log whatever MLflow lacks, and write the pipeline's reports."""
    from ectopy.lab.tracking.weights import WeightsTracker

    tracker = WeightsTracker(workspace)
    run_ids = {network: tracker.log(result_folder(workspace, network)) for network in NETWORKS}
    results = _read_results(workspace)
    write_table(workspace.reports / "results.csv", results_table(results, run_ids))
    write_text(workspace.reports / SUMMARY_FILE, summary(results))


def runs_are_logged(workspace: Workspace) -> bool:
    """Return whether MLflow has a run of each network's present training."""
    from ectopy.lab.tracking.weights import WeightsTracker

    tracker = WeightsTracker(workspace)
    return all(tracker.find(result) for result in _read_results(workspace))


def _read_results(workspace: Workspace) -> list[Result]:
    return [Result.read(result_folder(workspace, network)) for network in NETWORKS]


def _check_network_name(network: str) -> None:
    if network not in NETWORKS:
        raise EctopyError(f"there is no network '{network}'. {suggest(network, NETWORKS)}")


def _code_hash(name: str) -> str:
    return fingerprint(*_HASHED_MODULES[name], with_weights=False)


def _first_started_ms(checkpoints: Path) -> int:
    """Return when the training with these checkpoints was first begun, which may be now."""
    file = checkpoints / "started.json"
    if not file.exists():
        write_json(file, _now_ms())
    return int(read_json(file))


def _now_ms() -> int:
    return time.time_ns() // 1_000_000
