"""The datasets of a run, for MLflow's Dataset column.

A dataset is a task's prepared records for one split. Its digest is DVC's hash of their folder.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from mlflow.entities import Dataset, DatasetInput, InputTag
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from ectopy.lab.workspace.paths import Workspace

_SPLITS = ("development", "test")
#: The tag in which MLflow keeps what a run used a dataset for.
_CONTEXT_TAG = "mlflow.data.context"


def read_datasets(workspace: Workspace, task_name: str) -> dict[str, DatasetInput]:
    """Return a task's datasets by split: "development" and "test".

    A split is left out if `dvc.lock` does not describe its folder, as when a stage was run by hand.
    """
    outputs = _locked_outputs(workspace)
    datasets = {}
    for split in _SPLITS:
        folder = workspace.split(task_name, split)
        path = folder.relative_to(workspace.root).as_posix()
        output = outputs.get(path, {})
        size = _measure_folder(folder)
        if "md5" not in output or size != {key: output.get(key) for key in size}:
            continue
        dataset = Dataset(
            name=f"{task_name}-{split}",
            digest=output["md5"],
            source_type="local",
            source=json.dumps({"uri": path}),
            profile=json.dumps(size),
        )
        datasets[split] = DatasetInput(dataset, [InputTag(_CONTEXT_TAG, split)])
    return datasets


def _locked_outputs(workspace: Workspace) -> dict[str, dict[str, Any]]:
    """Return what `dvc.lock` records of each stage's outputs, by their paths."""
    # DVC says what is wrong with a faulty lock file.
    with suppress(OSError, YAMLError, KeyError, TypeError):
        stages = YAML(typ="safe").load(workspace.pipeline.with_suffix(".lock"))["stages"]
        return {out["path"]: out for stage in stages.values() for out in stage.get("outs", [])}
    return {}


def _measure_folder(folder: Path) -> dict[str, int]:
    """Return a folder's number of files and of bytes, under DVC's names for them."""
    sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
    return {"nfiles": len(sizes), "size": sum(sizes)}
