"""What runs on a Dask cluster's own processes."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from threading import Lock
from typing import Any, cast

from distributed import Scheduler, SchedulerPlugin, Worker, WorkerPlugin, get_worker

from ectopy.cluster.jobs import Parcel, attempt, unpack
from ectopy.cluster.memory import reusing_memory
from ectopy.errors import EctopyError
from ectopy.io.documents import digest, file_sha256

OTHER_CODE = (
    "the worker {} lacks ectopy or has other code, so its results would not be this code's. "
    "Install the same ectopy there, and restart it."
)
#: PyTorch's random state belongs to the process, so two trials in one would not repeat.
_ONE_AT_A_TIME = Lock()


@cache
def source_hash() -> str:
    package = Path(__file__).parents[1]
    files = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    files |= {path: file_sha256(path) for path in package.glob("dsp/**/*.safetensors")}
    return digest({path.relative_to(package).as_posix(): text for path, text in files.items()})


class Lodging(WorkerPlugin):
    """The files that a command's jobs share. Dask gives them to a worker that joins later too."""

    def __init__(self, parcel: Parcel, reopen: Callable[[Path], object]) -> None:
        self._parcel, self._reopen = parcel, reopen

    def setup(self, worker: Worker) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ectopy-", dir=worker.local_directory))
        unpack(self._parcel, self._folder)
        self._parcel = {}

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    @cached_property
    def context(self) -> object:
        return self._reopen(self._folder)


class Sweeper(SchedulerPlugin):
    """Takes a lodging off the cluster once its client has gone, even if that was killed."""

    def __init__(self, lodging: str, client: str) -> None:
        self._lodging, self._client = lodging, client

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._client:
            scheduler.loop.add_callback(self._sweep, scheduler)

    async def _sweep(self, scheduler: Scheduler) -> None:
        scheduler.remove_plugin(self._lodging)
        if self._lodging in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self._lodging)


@dataclass(frozen=True, repr=False)
class Errand:
    """One job, in a form that Dask passes on without looking inside."""

    lodging: str
    code: str
    function: Callable[[Any, Any], object]
    job: object

    def __call__(self) -> object:
        worker = get_worker()
        if source_hash() != self.code:
            return EctopyError(OTHER_CODE.format(worker.address))
        with _ONE_AT_A_TIME, reusing_memory():
            context = cast(Lodging, worker.plugins[self.lodging]).context
            return attempt(self.function, context, self.job)
