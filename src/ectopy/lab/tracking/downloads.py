"""Download a model, or one file of a run, from MLflow's store.

A download can fail in two ways, and promotion must tell them apart:

- The store answers that it has no such files. They are lost, and a champion gives up its alias.
- Anything else, such as a server that is down. That raises `UnavailableError`, and changes nothing.
"""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mlflow
from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from ectopy.errors import EctopyError, UnavailableError
from ectopy.lab.tracking import store
from ectopy.processes import temporary_environment

#: The URI of a whole registered version: `models:/NAME/3` or `models:/NAME@champion`.
_VERSION_URI = re.compile(r"models:/[^/@]+(/\d+|@[^/]+)")
#: Where MLflow keeps a model's copy of ectopy's source.
_CODE_FOLDER = "code"
#: With this, MLflow looks for models in another store than the runs'. ectopy keeps both in one.
_REGISTRY_VARIABLE = "MLFLOW_REGISTRY_URI"
#: MLflow's error codes for a model, version or alias that the store says it does not have.
_NOT_FOUND_CODES = ("RESOURCE_DOES_NOT_EXIST", "INVALID_PARAMETER_VALUE")


@contextmanager
def downloaded_model(client: MlflowClient, uri: str) -> Iterator[Path]:
    """Yield a temporary folder with the files of the model at `uri`.

    Raises:
        EctopyError: If the store answers that it has no such model, or no files for it.
        UnavailableError: For any other failure, since that says nothing about the model.
    """
    with tempfile.TemporaryDirectory() as temporary_folder:
        try:
            with store.as_default(client), _as_default_registry(client):
                path = _download_model(uri, temporary_folder)
        except Exception as error:  # Each kind of artifact store fails in its own way.
            if not _is_not_found(error):
                raise _unavailable(uri, error) from error
            raise EctopyError(
                f"{uri} cannot be fetched from the registry ({error}). `ectopy models` lists the "
                "versions, and `ectopy run` registers a lost one again."
            ) from error
        try:
            yield Path(path)
        except EctopyError as error:
            # The temporary folder's name would mean nothing to a user, so show the URI.
            message = str(error).replace(temporary_folder, uri)
            raise type(error)(message) from error


@contextmanager
def downloaded_artifact(
    client: MlflowClient, run_id: str, name: str, what: str
) -> Iterator[Path | None]:
    """Yield a temporary copy of one file of a run, or None if the store has no such file.

    Args:
        client: A client from `store.connect`.
        run_id: The run that logged the file.
        name: The file's path among the run's artifacts, such as `validation/resamples.json`.
        what: What the file holds, to start the sentence "... cannot be fetched".

    Raises:
        UnavailableError: If the store does not hand it over.
    """
    with tempfile.TemporaryDirectory() as temporary_folder:
        path = None
        try:
            path = _download_artifact(client, run_id, name, temporary_folder)
        except Exception as error:  # Each kind of artifact store fails in its own way.
            if not _is_not_found(error):
                raise _unavailable(what, error) from error
        yield path


def _is_not_found(error: Exception) -> bool:
    if isinstance(error, MlflowException):
        return error.error_code in _NOT_FOUND_CODES
    return isinstance(error, FileNotFoundError)


def _unavailable(what: str, error: Exception) -> UnavailableError:
    cause = str(error).partition("\n")[0] or type(error).__name__
    return UnavailableError(
        f"{what} cannot be fetched from the registry just now ({cause}). Check that the store of "
        "its files is running, that you may read it and that your disk has room. Then try again."
    )


@contextmanager
def _as_default_registry(client: MlflowClient) -> Iterator[None]:
    """Make MLflow look up `models:/` URIs in this client's store, whichever the user has named."""
    with temporary_environment({_REGISTRY_VARIABLE: client.tracking_uri}):
        # Only a call of `set_registry_uri` outranks the variable.
        saved_setting = mlflow.get_registry_uri()
        is_outranked = saved_setting != client.tracking_uri
        if is_outranked:
            mlflow.set_registry_uri(client.tracking_uri)
        try:
            yield
        finally:
            if is_outranked:
                mlflow.set_registry_uri(saved_setting)


def _download_model(uri: str, folder: str) -> str:
    """Download a model into `folder`, and return its path there.

    A registered version comes without its copy of the source. Only MLflow's own serving runs that,
    and its hundreds of files would each cost a request.
    """
    if _VERSION_URI.fullmatch(uri):
        repository = get_artifact_repository(uri)
        names = {entry.path for entry in repository.list_artifacts("")}
        if not names:
            raise FileNotFoundError("its files are gone")
        if _CODE_FOLDER in names:
            for name in sorted(names - {_CODE_FOLDER}):
                repository.download_artifacts(name, folder)
            return folder
    return download_artifacts(uri, dst_path=folder)


def _download_artifact(client: MlflowClient, run_id: str, name: str, folder: str) -> Path:
    """Download a run's file into `folder`, and return its path there."""
    artifact_uri = client.get_run(run_id).info.artifact_uri
    repository = get_artifact_repository(artifact_uri, client.tracking_uri)
    parent = name.rpartition("/")[0]
    if name not in {entry.path for entry in repository.list_artifacts(parent)}:
        raise FileNotFoundError(name)
    return Path(repository.download_artifacts(name, folder))
