"""A task's registered model: its versions, their aliases, and loading them."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from mlflow.models import Model as MlflowModel

from ectopy.errors import EctopyError, suggest
from ectopy.lab.measures.measure import INTER_PATIENT
from ectopy.lab.tasks.candidate import Candidate, model_digest, reload_checked
from ectopy.lab.tasks.catalog import TASKS
from ectopy.lab.tasks.task import Task
from ectopy.lab.tracking import store
from ectopy.lab.tracking.lock import TicketLock
from ectopy.lab.workspace.paths import Workspace
from ectopy.methods.model import Model, read_model

CHAMPION, CHALLENGER = "champion", "challenger"
#: The tag in which a run keeps its headline test figures, for the reports of its model.
TESTED = "test_figures"
_SCORED_ON = ("data_hash", "folds_hash")


@dataclass(frozen=True)
class Version:
    """A registered model. Its tags hold validation figures only: promotion sees nothing else."""

    number: int
    run_id: str
    tags: dict[str, str]

    @property
    def method(self) -> str:
        return self.tags.get("method", "unknown")

    @property
    def scored_on(self) -> dict[str, str]:
        return {name: self.tags.get(name, "") for name in _SCORED_ON}

    def score(self, metric: str) -> float:
        return float(self.tags.get(f"validation_{metric}", "nan"))

    def __str__(self) -> str:
        return f"version {self.number} ({self.method})"


class Registry:
    def __init__(self, client: MlflowClient, task: type[Task], workspace: Workspace | None) -> None:
        self.client, self.task, self.name = client, task, task.registry_name()
        #: Held while versions are added or aliases moved.
        self.lock = store.lock(client, workspace, self.name)

    def exists(self) -> bool:
        return bool(self.client.search_registered_models(f"name = '{self.name}'"))

    def versions(self) -> list[Version]:
        found = self.client.search_model_versions(f"name = '{self.name}'")
        return sorted(map(_version, found), key=lambda version: version.number)

    def version(self, number: int) -> Version:
        versions = {version.number: version for version in self.versions()}
        if number not in versions:
            raise EctopyError(f"{self.name} has no version {number}. `ectopy models` lists them.")
        return versions[number]

    def aliases(self) -> dict[str, int]:
        aliases = self.client.get_registered_model(self.name).aliases if self.exists() else {}
        return {alias: int(number) for alias, number in aliases.items()}

    def holder(self, alias: str) -> Version | None:
        number = self.aliases().get(alias)
        return None if number is None else self.version(number)

    def require(self, alias: str) -> Version:
        if version := self.holder(alias):
            return version
        raise EctopyError(f"{self.name} has no {alias}. Run `ectopy run` or `dvc repro`.")

    def assign(self, alias: str, version: Version | None) -> None:
        current = self.aliases().get(alias)
        if isinstance(self.lock, TicketLock):
            self.lock.confirm()
        if version is None and current is not None:
            self.client.delete_registered_model_alias(self.name, alias)
        elif version is not None and current != version.number:
            self.client.set_registered_model_alias(self.name, alias, str(version.number))

    def tag(self, version: Version, tags: dict[str, str]) -> Version:
        for key, value in tags.items():
            self.client.set_model_version_tag(self.name, str(version.number), key, value)
        return self.version(version.number)

    def judged_on(self) -> dict[str, str]:
        """Return the hashes of the data and folds on which the pipeline last judged versions."""
        tags = self.client.get_registered_model(self.name).tags
        return {name: tags.get(name, "") for name in _SCORED_ON}

    def set_judged_on(self, hashes: dict[str, str]) -> None:
        for name in _SCORED_ON:
            self.client.set_registered_model_tag(self.name, name, hashes[name])

    def check_admissible(self, candidate: Candidate) -> None:
        """Keep out runs of another task, on simulated data, or under a paper's protocol."""
        required = {
            "task": self.task.name,
            "simulated": str(self.task.simulated).lower(),
            "protocol": INTER_PATIENT,
        }
        for tag, value in required.items():
            if candidate.tags[tag] != value:
                raise EctopyError(
                    f"the model in {candidate.model_folder} has {tag} '{candidate.tags[tag]}', and "
                    f"{self.name} takes only '{value}'. Train it again with `dvc repro`."
                )

    def register(self, candidate: Candidate, run_id: str, source: str, model_id: str) -> Version:
        if not self.exists():
            summary = (
                f"ectopy's models for {self.task.title()}. For research; not a medical device."
            )
            self.client.create_registered_model(self.name, description=summary)
        tags = {name: candidate.tags[name] for name in ("method", "simulated", *_SCORED_ON)}
        tags["candidate"], figures = candidate.identity, candidate.validation.values()
        for name in self.task.headline():
            tags[f"validation_{name}"] = str(figures.get(name, "nan"))
        return _version(
            self.client.create_model_version(self.name, source, run_id, tags, model_id=model_id)
        )

    def holding(self, candidate: Candidate) -> Version | None:
        """Return the version that is this candidate, unless its files were lost or damaged."""
        identity, expected = candidate.identity, model_digest(candidate.model_folder)
        for version in reversed(self.versions()):
            if version.tags.get("candidate") == identity:
                try:
                    with _downloaded(self.client, self.uri(version)) as folder:
                        if model_digest(folder) == expected:
                            return version
                except EctopyError:
                    continue
        return None

    def uri(self, version: Version) -> str:
        return f"models:/{self.name}/{version.number}"

    def reload(self, version: Version) -> Model:
        """Load a version from the registry, and check that it predicts as it did."""
        with _downloaded(self.client, self.uri(version)) as folder:
            return reload_checked(folder)


def open_registries(workspace: Workspace | None, task: str | None = None) -> list[Registry]:
    """Return the named task's registry, or all that have models, in the order of `TASKS`."""
    if task is not None and task not in TASKS:
        raise EctopyError(f"there is no task '{task}'. {suggest(task, TASKS)}")
    client = store.connect(workspace)
    registries = [Registry(client, TASKS[name], workspace) for name in ([task] if task else TASKS)]
    if found := [registry for registry in registries if registry.exists()]:
        return found
    raise EctopyError(f"{registries[0].name} has no models yet. Run `ectopy run` or `dvc repro`.")


def load_registered(reference: str, unit: str | None = None) -> Model:
    """Load the model that an alias or an MLflow URI names, without running any of its code.

    An alias is that of the first task with models, among those on `unit` if that is given.
    """
    if reference in (CHAMPION, CHALLENGER):
        registry = _first_registry(unit)
        client, reference = registry.client, registry.uri(registry.require(reference))
    else:
        client = store.connect(None)
    with _downloaded(client, reference) as folder:
        model = replace(read_model(folder), registered_as=reference)
        # Test figures come after registration, so they are on the run, which may be gone.
        with suppress(MlflowException, OSError):
            if run_id := MlflowModel.load(str(folder)).run_id:
                model.tested.update(json.loads(client.get_run(run_id).data.tags.get(TESTED, "{}")))
        return model


def _first_registry(unit: str | None) -> Registry:
    client, tasks = store.connect(None), [t for t in TASKS.values() if unit in (None, t.unit)]
    for registry in (Registry(client, task, None) for task in tasks):
        if registry.exists():
            return registry
    usual = tasks[0]
    raise EctopyError(
        f"this workspace has no model for {usual.unit}s. To train one, have `{usual.name}` under "
        f"`{usual.section}` in params.yaml with an experiment on it, as `ectopy init` writes them, "
        "and run `ectopy run`."
    )


@contextmanager
def _downloaded(client: MlflowClient, uri: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        try:
            with store.as_default(client):
                path = download_artifacts(uri, dst_path=scratch)
        except (MlflowException, OSError) as error:
            raise EctopyError(
                f"{uri} cannot be fetched from the registry ({error}). `ectopy models` lists the "
                "versions, and `ectopy run` registers a lost one again."
            ) from error
        try:
            yield Path(path)
        except EctopyError as error:
            # The scratch folder's name would mean nothing to a user.
            raise type(error)(str(error).replace(scratch, uri)) from error


def _version(entity: ModelVersion) -> Version:
    return Version(int(entity.version), entity.run_id or "", dict(entity.tags))
