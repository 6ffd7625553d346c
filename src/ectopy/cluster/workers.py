"""What runs inside a Dask cluster's own processes: two plugins, and the jobs."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from threading import Lock
from typing import Any, cast

from distributed import Scheduler, SchedulerPlugin, Worker, WorkerPlugin, get_worker

from ectopy.cluster.jobs import PackedFiles, run_job, unpack_files
from ectopy.cluster.memory import reusing_memory
from ectopy.errors import EctopyError
from ectopy.io.documents import digest, file_sha256

#: PyTorch's random state belongs to the process, so two trials in one would not be repeatable.
_ONE_JOB_AT_A_TIME = Lock()


@cache
def source_hash() -> str:
    """Return a hash of the installed ectopy: all its source, and the weights in `dsp/`."""
    package = Path(__file__).parents[1]
    contents = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    for path in package.glob("dsp/**/*.safetensors"):
        contents[path] = file_sha256(path)
    return digest({path.relative_to(package).as_posix(): text for path, text in contents.items()})


def other_code_error(worker_address: str) -> EctopyError:
    """Return the error for a worker whose `source_hash` is not the client's."""
    return EctopyError(
        f"the worker {worker_address} lacks ectopy or has other code, so its results would not be "
        "this code's. Install the same ectopy there, and restart it."
    )


class SharedFilesPlugin(WorkerPlugin):
    """Keeps the files that a command's jobs share on every worker, even one that joins later."""

    def __init__(self, files: PackedFiles, reopen: Callable[[Path], object]) -> None:
        self._files = files
        self._reopen = reopen

    def setup(self, worker: Worker) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ectopy-", dir=worker.local_directory))
        unpack_files(self._files, self._folder)
        self._files = {}  # They are on disk now, and may be large.

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    @cached_property
    def context(self) -> object:
        """The jobs' context, rebuilt from the files when the first job asks for it."""
        return self._reopen(self._folder)


class CleanupPlugin(SchedulerPlugin):
    """Removes a `SharedFilesPlugin` once its client has gone, even if the client was killed.

    The two plugins are registered under the same name.
    """

    def __init__(self, plugin_name: str, client_id: str) -> None:
        self._plugin_name = plugin_name
        self._client_id = client_id

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._client_id:
            scheduler.loop.add_callback(self._remove_plugins, scheduler)

    async def _remove_plugins(self, scheduler: Scheduler) -> None:
        scheduler.remove_plugin(self._plugin_name)
        if self._plugin_name in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self._plugin_name)


@dataclass(frozen=True, repr=False)
class RemoteJob:
    """One job, as a callable, so that Dask passes it on without searching its arguments.

    Attributes:
        plugin_name: The `SharedFilesPlugin` that holds the job's context.
        client_source_hash: The `source_hash` of the client, which the worker must match.
        function: Is called with the context and the job.
        job: What this job alone needs.
    """

    plugin_name: str
    client_source_hash: str
    function: Callable[[Any, Any], object]
    job: object

    def __call__(self) -> object:
        worker = get_worker()
        if source_hash() != self.client_source_hash:
            return other_code_error(worker.address)
        with _ONE_JOB_AT_A_TIME, reusing_memory():
            plugin = cast(SharedFilesPlugin, worker.plugins[self.plugin_name])
            return run_job(self._call_with_context, plugin, self.job)

    def _call_with_context(self, plugin: SharedFilesPlugin, job: object) -> object:
        # Rebuilding the context is part of the job, since it may be refused too.
        return self.function(plugin.context, job)
