"""Describe the workspace in the current folder as JSON, with whichever ectopy Python finds.

    python describe_workspace.py OUT.json PICTURE [--mlflow-only]

`check_upgrade.py` runs this under the released code and under the present code, so it may use
only released names. With `--mlflow-only` it never imports ectopy, and each model is served by the
copy of the code in its own folder.
"""

import hashlib
import json
import sys
from pathlib import Path

import mlflow
import numpy as np
import optuna
import pandas as pd
import wfdb

BEAT_TASK = "aami-simulated"
PAGE_TASK = "ptbxl-simulated"
SIGNALS_MV, HEADER = wfdb.rdsamp(str(Path(__file__).parent / "inputs/holter"))
SIGNAL_MV = SIGNALS_MV[:, 0].astype(np.float32)
FS_HZ = float(HEADER["fs"])


def as_columns(table):
    return json.loads(table.reset_index().to_json())


def describe_studies():
    studies = {}
    for name in optuna.get_all_study_names("sqlite:///optuna.db"):
        study = optuna.load_study(study_name=name, storage="sqlite:///optuna.db")
        studies[name] = {
            trial.number: [trial.state.name, trial.value, trial.params, trial.user_attrs]
            for trial in study.trials
        }
    return studies


def describe_runs(client):
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    return {
        run.info.run_id: {"status": run.info.status, **run.data.to_dictionary()}
        for run in client.search_runs(experiments)
    }


def describe_artifacts():
    files = (path for path in Path("mlruns").rglob("*") if "__pycache__" not in path.parts)
    return {
        str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files if path.is_file()
    }


def serve(uri, picture):
    """Return what MLflow's own loader answers."""
    if PAGE_TASK in uri:
        request = {"picture": picture.read_bytes()}
    else:
        request = {"signal": SIGNAL_MV.tolist(), "fs": FS_HZ}
    return mlflow.pyfunc.load_model(uri).predict(pd.DataFrame([request])).to_dict("list")


def predict(uri, picture):
    """Return what ectopy's loader answers."""
    import ectopy

    model = ectopy.load_model(uri)
    if PAGE_TASK in uri:
        analysis = ectopy.analyze(picture, model)
        answer = {name: [value] for name, value in analysis.probabilities.items()}
        return answer | {"label": [analysis.label], "heat": analysis.heat.ravel().tolist()}
    return model.predict(SIGNAL_MV, FS_HZ).to_dict("list")


def explore_tables():
    from ectopy import explore

    tables = {
        "beat_counts": explore.beat_counts(),
        "page_counts": explore.page_counts(),
        "by_record": explore.by_record(),
        "beat trials": explore.trials("phase-gmm"),
        "page trials": explore.trials("se-resnet", PAGE_TASK),
        "beat versions": explore.versions(BEAT_TASK),
        "page versions": explore.versions(PAGE_TASK),
    }
    return {name: as_columns(table) for name, table in tables.items()}


def explore_plots(scratch):
    """Return how many panels each plot has."""
    import ectopy
    from ectopy import explore

    photo = explore.sample_photo("NORM", scratch / "photo.jpg")
    figures = {
        "beats": explore.plot_beats(),
        "portraits": explore.plot_portraits(),
        "search": explore.plot_search("phase-gmm"),
        "scores": explore.plot_scores(),
        "pages": explore.plot_pages(),
        "attention": explore.plot_attention(ectopy.analyze(photo)),
    }
    return {name: len(figure.axes) for name, figure in figures.items()}


def describe(picture, scratch, mlflow_only):
    mlflow.set_tracking_uri("sqlite:///mlflow.db")
    client = mlflow.MlflowClient()
    versions = {f"models:/{v.name}/{v.version}": v for v in client.search_model_versions()}
    description = {}
    if not mlflow_only:
        # These import ectopy, so MLflow then serves with it and not with a model's own copy.
        description["predicted"] = {uri: predict(uri, picture) for uri in versions}
        description["tables"] = explore_tables()
        description["plots"] = explore_plots(scratch)
    description["served"] = {uri: serve(uri, picture) for uri in versions}
    description["versions"] = {
        uri: {"run_id": version.run_id, "tags": version.tags} for uri, version in versions.items()
    }
    description["aliases"] = {
        model.name: {alias: int(number) for alias, number in model.aliases.items()}
        for model in map(client.get_registered_model, {v.name for v in versions.values()})
    }
    description["studies"] = describe_studies()
    description["runs"] = describe_runs(client)
    description["artifacts"] = describe_artifacts()
    return description


if __name__ == "__main__":
    out, picture = map(Path, sys.argv[1:3])
    description = describe(picture, out.parent, "--mlflow-only" in sys.argv)
    out.write_text(json.dumps(description, indent=1))
