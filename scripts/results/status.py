"""Say whether the locks, reports, bundled models and tables belong to the present code.

    python scripts/results/status.py

It needs no data and no network. The exit status is 1 if anything is stale.
"""

import sys
from collections.abc import Iterator

import update_tables
from run_tables import read_records
from runs import PIPELINES, ROOT, RUNS, Benchmark, Hashes, Pipeline, in_clone

from ectopy.bundled.models import BUNDLED_TASKS, bundled_folder
from ectopy.errors import EctopyError, abbreviate_list
from ectopy.io.documents import file_sha256, read_json
from ectopy.methods.model import MANIFEST

#: Where `make bundle-weights` puts each network.
NETWORK_FILES = {
    "detector": ROOT / "src/ectopy/dsp/detection/detect.safetensors",
    "waves": ROOT / "src/ectopy/dsp/waves.safetensors",
    "tracer": ROOT / "src/ectopy/prints/digitizing/network.safetensors",
}
#: The light install cannot run these. If one is champion, another candidate is bundled.
NEEDS_PYTORCH = ("se-resnet",)


def why_run_is_stale(run: Pipeline | Benchmark, record: dict) -> str:
    """Return the reason, or "" if its record fits the present inputs and the committed outputs."""
    if not record:
        return f"{in_clone(run.record)} is missing"
    try:
        inputs = run.inputs()
    except EctopyError as error:
        return str(error)
    changed = _changed(record["inputs"], inputs) + _changed(record["outputs"], run.outputs())
    return f"changed since it ran: {abbreviate_list(changed)}" if changed else ""


def why_network_is_stale(network: str, record: dict) -> str:
    """Return the reason, or "" if the shipped weights are those of the record's run."""
    if file_sha256(NETWORK_FILES[network]) != record.get("weights", {}).get(network):
        return "not the weights that `make weights` trained. Run `make bundle-weights`"
    return ""


def why_model_is_stale(unit: str, record: dict) -> str:
    """Return the reason, or "" if the bundled model is the champion of the record's run."""
    task = BUNDLED_TASKS[unit]
    folder = bundled_folder(unit)
    method = read_json(folder / MANIFEST)["method"]
    trained_sha256 = record.get("weights", {}).get(f"{task}/{method}")
    if file_sha256(folder / "weights.safetensors") != trained_sha256:
        return "not a model that `make run` trained. Run `make bundle`"
    champion = record["champions"][task]
    if champion not in (method, *NEEDS_PYTORCH):
        return f"it is {method}, and the champion is {champion}. Run `make bundle`"
    return ""


def check_everything() -> Iterator[tuple[str, str]]:
    """Yield what was checked, and why it is stale, or ""."""
    records = {name: {} for name in RUNS} | read_records()
    run_reasons = {name: why_run_is_stale(run, records[name]) for name, run in RUNS.items()}
    for name, reason in run_reasons.items():
        kind = "lock and reports of" if name in PIPELINES else "benchmark"
        yield f"{kind} {name}", reason

    for network in NETWORK_FILES:
        reason = why_network_is_stale(network, records["weights"])
        yield f"bundled network {network}", reason or _inherited("weights", run_reasons)

    for unit, task in BUNDLED_TASKS.items():
        reason = why_model_is_stale(unit, records["default"])
        yield f"bundled model {task}", reason or _inherited("default", run_reasons)

    outdated = [in_clone(path) for path in update_tables.outdated_files()]
    reason = f"{', '.join(outdated)} differ from reports/. Run `make docs`" if outdated else ""
    yield "tables", reason


def _changed(recorded: Hashes, present: Hashes) -> list[str]:
    return [name for name in recorded | present if recorded.get(name) != present.get(name)]


def _inherited(pipeline: str, run_reasons: dict[str, str]) -> str:
    """Return why a pipeline's weights are stale if the pipeline is, or else ""."""
    return f"its run, {pipeline}, is stale" if run_reasons[pipeline] else ""


def main() -> int:
    n_stale = 0
    for subject, reason in check_everything():
        print(f"STALE    {subject}: {reason}" if reason else f"current  {subject}")
        n_stale += bool(reason)
    if n_stale:
        print(f"\nStale: {n_stale}. docs/reproducing.md says how to run each again.")
    else:
        print("\nNothing is stale.")
    return 1 if n_stale else 0


if __name__ == "__main__":
    sys.exit(main())
