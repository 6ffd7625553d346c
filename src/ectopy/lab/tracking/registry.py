"""MLflow's model registry: a task's model versions, their aliases, and loading them.

Each task has one registered model, named `ectopy-<task>`. Every candidate that is trained for the
task becomes a numbered version of it. Two aliases point at versions:

- `champion` is the version to use.
- `challenger` is the best of the others.

This module reads and writes the registry. `promotion.py` decides where the aliases point, and
`downloads.py` fetches a version's files.
"""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.models import Model as MlflowModel

from ectopy.errors import EctopyError, NoModelError, UnavailableError, suggest
from ectopy.evaluation.paired import Resamples
from ectopy.io.documents import read_json
from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.tasks.candidate import Candidate, model_digest, reload_checked
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking import store
from ectopy.lab.tracking.downloads import downloaded_artifact, downloaded_model
from ectopy.lab.tracking.lock import TicketLock
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model, read_model

CHAMPION = "champion"
CHALLENGER = "challenger"

#: The tag in which a run keeps its headline test metrics as JSON, for the reports of its model.
TEST_METRICS_TAG = "test_figures"
#: The tags with the metrics that measures found for the model, also as JSON, by split.
MEASURED_METRICS_TAGS = {"validation": "measured_in_validation", "test": "measured_in_test"}
#: A version has a tag for each headline validation metric: this prefix, and the metric's name.
_SCORE_TAG_PREFIX = "validation_"
#: The tags that identify the data and the cross-validation folds behind a validation score.
_VALIDATION_HASH_TAGS = ("data_hash", "folds_hash")
#: Where a version's run keeps its `Resamples`, and the version's tag that says that it does.
_RESAMPLES_ARTIFACT = "validation/resamples.json"
_RESAMPLES_TAG = "resamples"


@dataclass(frozen=True)
class Version:
    """One version of a registered model, as it was when it was read from the registry.

    Attributes:
        number: MLflow's version number, from 1.
        run_id: The MLflow run that logged the model, or "" if there is none.
        tags: The version's tags. They hold validation metrics and never test metrics, so
            promotion cannot depend on the test set.
    """

    number: int
    run_id: str
    tags: dict[str, str]

    @property
    def method(self) -> str:
        """The name of the method that it was trained with."""
        return self.tags.get("method", "unknown")

    @property
    def validation_hashes(self) -> dict[str, str]:
        """The hashes of its data and folds. Two versions' scores compare only if these match."""
        return _validation_hashes(self.tags)

    @property
    def metrics(self) -> list[str]:
        """The names of the validation metrics that it is tagged with."""
        tags = [tag for tag in self.tags if tag.startswith(_SCORE_TAG_PREFIX)]
        return [tag.removeprefix(_SCORE_TAG_PREFIX) for tag in tags]

    def score(self, metric: str) -> float:
        """Return its validation score on a metric such as `f1_SV`, or NaN if it has none."""
        return float(self.tags.get(_SCORE_TAG_PREFIX + metric, "nan"))

    def __str__(self) -> str:
        return f"version {self.number} ({self.method})"


class Registry:
    """One task's registered model. MLflow has no entry for it until a version is registered.

    Args:
        client: A client from `store.connect`.
        task: The task's class.
        workspace: The workspace that holds the lock file of a local store. With None, it is the
            one around the current folder. A shared store needs no workspace.

    Attributes:
        name: The registered model's name, such as `ectopy-aami`.
        lock: A re-entrant lock between processes. Hold it to add versions or to move aliases.
    """

    def __init__(self, client: MlflowClient, task: type[Task], workspace: Workspace | None) -> None:
        self.client = client
        self.task = task
        self.workspace = workspace
        self.name = task.registry_name()
        self.lock = store.lock(client, workspace, self.name)

    def exists(self) -> bool:
        """Return whether MLflow has a registered model of this name."""
        return bool(self.client.search_registered_models(f"name = '{self.name}'"))

    # Versions

    def versions(self) -> list[Version]:
        """Return every version, oldest first."""
        entities = self.client.search_model_versions(f"name = '{self.name}'")
        versions = [_from_mlflow(entity) for entity in entities]
        return sorted(versions, key=lambda version: version.number)

    def version(self, number: int) -> Version:
        """Return the version with this number, or raise `EctopyError`."""
        for version in self.versions():
            if version.number == number:
                return version
        raise EctopyError(f"{self.name} has no version {number}. `ectopy models` lists them.")

    def find_candidate(self, candidate: Candidate) -> Version | None:
        """Return the newest version that is this candidate and whose files are intact, if any."""
        identity = candidate.identity
        expected_digest = model_digest(candidate.model_folder)
        for version in reversed(self.versions()):
            if version.tags.get("candidate") != identity:
                continue
            try:
                with downloaded_model(self.client, self.uri(version)) as folder:
                    if model_digest(folder) == expected_digest:
                        return version
            except UnavailableError:
                raise
            except EctopyError:
                continue  # Its files were lost or damaged, so it does not count.
        return None

    def check_admissible(self, candidate: Candidate) -> None:
        """Raise `EctopyError` for a candidate that does not belong in this registry.

        That is one trained for another task, on simulated data if the task is real (or the
        reverse), or under a paper's protocol in place of the inter-patient one.
        """
        required_tags = {
            "task": self.task.name,
            "simulated": str(self.task.simulated).lower(),
            "protocol": INTER_PATIENT,
        }
        for tag, required in required_tags.items():
            if candidate.tags[tag] != required:
                raise EctopyError(
                    f"the model in {candidate.model_folder} has {tag} '{candidate.tags[tag]}', and "
                    f"{self.name} takes only '{required}'. Train it again with `dvc repro`."
                )

    def register(self, candidate: Candidate, run_id: str, source: str, model_id: str) -> Version:
        """Add a candidate as a new version, tagged with its validation metrics.

        Args:
            candidate: The trained model and its scores.
            run_id: The MLflow run that logged it.
            source: The URI of the logged model's files.
            model_id: MLflow's id of the logged model.
        """
        if not self.exists():
            description = (
                f"ectopy's models for {self.task.title()}. For research; not a medical device."
            )
            self.client.create_registered_model(self.name, description=description)

        copied_tags = ("method", "simulated", *_VALIDATION_HASH_TAGS)
        tags = {name: candidate.tags[name] for name in copied_tags}
        tags["candidate"] = candidate.identity
        metrics = candidate.validation.values()
        for name in self.task.headline_metrics(metrics):
            tags[_SCORE_TAG_PREFIX + name] = str(metrics.get(name, "nan"))

        entity = self.client.create_model_version(
            self.name, source, run_id, tags, model_id=model_id
        )
        return _from_mlflow(entity)

    def set_tags(self, version: Version, tags: dict[str, str]) -> Version:
        """Set tags on a version, one at a time in order, and return the version as it then is."""
        for key, value in tags.items():
            self.client.set_model_version_tag(self.name, str(version.number), key, value)
        return self.version(version.number)

    def uri(self, version: Version) -> str:
        """Return the version's MLflow URI, such as `models:/ectopy-aami/3`."""
        return f"models:/{self.name}/{version.number}"

    def reload(self, version: Version) -> Model:
        """Load a version from the registry, and check that it predicts as it did after training.

        Raises:
            IncompatibleModelError: If it needs a format, method or setting that is not installed.
            UnavailableError: If the store does not hand over its files, or memory runs out.
            EctopyError: If its files are lost or damaged, or its predictions have changed.
        """
        with downloaded_model(self.client, self.uri(version)) as folder:
            return reload_checked(folder)

    # Scores on resampled patients

    def add_resamples(self, version: Version, resamples: Resamples | None) -> Version:
        """Store a version's scores on resampled patients, unless it has them, and return it.

        They go with its run and not into its model, whose files identify the candidate.
        """
        if resamples is None or version.tags.get(_RESAMPLES_TAG) == resamples.draws_hash:
            return version
        self.client.log_dict(version.run_id, asdict(resamples), _RESAMPLES_ARTIFACT)
        return self.set_tags(version, {_RESAMPLES_TAG: resamples.draws_hash})

    def read_resamples(self, version: Version) -> Resamples | None:
        """Return what `add_resamples` stored, or None if it stored nothing or that is lost.

        Raises:
            UnavailableError: If the store does not hand them over.
        """
        if _RESAMPLES_TAG not in version.tags:
            return None
        what = f"the scores of {version}"
        with downloaded_artifact(self.client, version.run_id, _RESAMPLES_ARTIFACT, what) as path:
            if path is None:
                return None
            try:
                return Resamples(**read_json(path))
            except (ValueError, TypeError):
                return None  # The file is damaged.

    # Aliases

    def aliases(self) -> dict[str, int]:
        """Return the version number that each alias points at."""
        if not self.exists():
            return {}
        aliases = self.client.get_registered_model(self.name).aliases
        return {alias: int(number) for alias, number in aliases.items()}

    def find_alias(self, alias: str) -> Version | None:
        """Return the version that an alias points at, or None if the alias is not set."""
        number = self.aliases().get(alias)
        return None if number is None else self.version(number)

    def require_alias(self, alias: str) -> Version:
        """Return the version that an alias points at, or raise `EctopyError` if it is not set."""
        version = self.find_alias(alias)
        if version is None:
            raise EctopyError(f"{self.name} has no {alias}. Run `ectopy run` or `dvc repro`.")
        return version

    def set_alias(self, alias: str, version: Version | None) -> None:
        """Point an alias at a version, or remove the alias if `version` is None.

        Raises:
            EctopyError: If this process took the lock on a shared store, and has since lost it.
        """
        current_number = self.aliases().get(alias)
        if isinstance(self.lock, TicketLock):
            self.lock.check_still_held()
        if version is None:
            if current_number is not None:
                self.client.delete_registered_model_alias(self.name, alias)
        elif version.number != current_number:
            self.client.set_registered_model_alias(self.name, alias, str(version.number))

    # The data and folds of the last promotion

    def last_judged_hashes(self) -> dict[str, str]:
        """Return the hashes of the data and folds on which the pipeline last judged versions."""
        return _validation_hashes(self.client.get_registered_model(self.name).tags)

    def set_last_judged_hashes(self, hashes: dict[str, str]) -> None:
        """Record the hashes that `last_judged_hashes` returns, as tags of the registered model."""
        for name in _VALIDATION_HASH_TAGS:
            self.client.set_registered_model_tag(self.name, name, hashes[name])


def open_registries(workspace: Workspace | None, task: str | None = None) -> list[Registry]:
    """Return the registries that hold models, in the order of `TASKS`.

    Args:
        workspace: Whose store to open. With None, it is the workspace around the current folder.
            A store that MLFLOW_TRACKING_URI names is used in either case.
        task: A task's name, to get that task's registry alone.

    Raises:
        EctopyError: If the task is unknown, or the list would be empty.
    """
    if task is not None and task not in TASKS:
        raise EctopyError(f"there is no task '{task}'. {suggest(task, TASKS)}")
    client = store.connect(workspace)
    task_names = [task] if task else list(TASKS)
    registries = [Registry(client, TASKS[name], workspace) for name in task_names]
    existing = [registry for registry in registries if registry.exists()]
    if not existing:
        raise EctopyError(
            f"{registries[0].name} has no models yet. Run `ectopy run` or `dvc repro`."
        )
    return existing


def load_registered(reference: str, unit: str | None = None) -> Model:
    """Load a model from MLflow, without running any code that is stored with it.

    Args:
        reference: `champion`, `challenger`, or an MLflow URI such as `models:/ectopy-aami/3`.
            A bare alias is looked up in the first task that has models.
        unit: `beat`, `rhythm`, `page` or `record`, to look up an alias only in tasks of that unit.

    Returns:
        The model, with its URI in `registered_as` and any test metrics in `tested`.

    Raises:
        EctopyError: If there is no such model, or it cannot be loaded.
    """
    if reference in (CHAMPION, CHALLENGER):
        registry = _first_registry_with_models(unit)
        client = registry.client
        uri = registry.uri(registry.require_alias(reference))
    else:
        client = store.connect(None)
        uri = reference
    return load_from_store(client, uri)


def load_from_store(client: MlflowClient, uri: str) -> Model:
    """Load the model at an MLflow URI from this client's store, as `load_registered` does."""
    with downloaded_model(client, uri) as folder:
        model = replace(read_model(folder), registered_as=uri)
        tags = _read_run_tags(client, folder)
        for tag in (TEST_METRICS_TAG, MEASURED_METRICS_TAGS["test"]):
            model.tested.update(json.loads(tags.get(tag, "{}")))
        model.validated.update(json.loads(tags.get(MEASURED_METRICS_TAGS["validation"], "{}")))
        return model


def _read_run_tags(client: MlflowClient, model_folder: Path) -> dict[str, str]:
    """Return the tags of a downloaded model's run, or none if the run has been deleted.

    A model is tested after it is registered, so its test metrics are there and not in its files.
    """
    try:
        run_id = MlflowModel.load(str(model_folder)).run_id
        return dict(client.get_run(run_id).data.tags) if run_id else {}
    except (MlflowException, OSError):
        return {}


def _first_registry_with_models(unit: str | None) -> Registry:
    client = store.connect(None)
    tasks = [task for task in TASKS.values() if unit is None or task.unit == unit]
    for task in tasks:
        registry = Registry(client, task, None)
        if registry.exists():
            return registry
    default_task = tasks[0]
    raise NoModelError(
        f"this workspace has no model for {default_task.unit}s. To train one, have "
        f"`{default_task.name}` under `{default_task.section}` in params.yaml with an experiment "
        "on it, as `ectopy init` writes them, and run `ectopy run`."
    )


def _validation_hashes(tags: dict[str, str]) -> dict[str, str]:
    return {name: tags.get(name, "") for name in _VALIDATION_HASH_TAGS}


def _from_mlflow(entity: ModelVersion) -> Version:
    return Version(int(entity.version), entity.run_id or "", dict(entity.tags))
