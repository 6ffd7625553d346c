"""Sending jobs to a Dask scheduler. Dask places them, and repeats those of a worker that dies."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import chain, islice
from typing import Any
from uuid import uuid4

from distributed import Client, Future, KilledWorker, wait

from ectopy.cluster.jobs import SCHEDULER_VARIABLE, Context, Job, Result, SharedContext
from ectopy.cluster.workers import (
    CleanupPlugin,
    RemoteJob,
    SharedFilesPlugin,
    other_code_error,
    source_hash,
)
from ectopy.console import say
from ectopy.errors import EctopyError

_CONNECT_TIMEOUT_S = 10
#: How often the workers are counted, and so how soon one that has joined gets a job.
_POLL_INTERVAL_S = 1


def run_remotely(
    address: str,
    function: Callable[[Context, Job], Result],
    shared: SharedContext[Context],
    jobs: Iterable[Job],
) -> Iterator[tuple[Job, Result | EctopyError]]:
    """Do what `run.run_jobs` describes, on the cluster whose scheduler is at `address`."""
    # With no job to run, the scheduler is not even contacted.
    waiting = iter(jobs)
    first_job = list(islice(waiting, 1))
    if not first_job:
        return
    waiting = chain(first_job, waiting)

    with _connect(address) as client:
        plugin_name = _send_shared_files(client, address, shared)
        running: dict[Future[Any], Job] = {}
        reported_workers = None
        while True:
            with _scheduler_errors(address):
                n_workers = len(client.nthreads())
            if n_workers != reported_workers:
                say(f"The cluster at {address} has {_describe_workers(n_workers)}")
                reported_workers = n_workers

            # One job is sent even when there is no worker: that makes an adaptive cluster grow.
            free_slots = max(max(n_workers, 1) - len(running), 0)
            for job in islice(waiting, free_slots):
                with _scheduler_errors(address):
                    remote_job = RemoteJob(plugin_name, source_hash(), function, job)
                    running[client.submit(remote_job, key=_unique_name())] = job
            if not running:
                return
            yield from _take_finished(running, address)


def _unique_name() -> str:
    return f"ectopy-{uuid4().hex}"


def _describe_workers(n_workers: int) -> str:
    if n_workers == 0:
        return "no worker yet, so this waits"
    return "1 worker" if n_workers == 1 else f"{n_workers} workers"


def _send_shared_files(client: Client, address: str, shared: SharedContext[Context]) -> str:
    """Put the context's files on every worker, and return the name of the plugin that has them."""
    plugin_name = _unique_name()
    files = shared.pack()
    with _scheduler_errors(address):
        _check_installed(client)
        client.register_plugin(CleanupPlugin(plugin_name, client.id), plugin_name)
        client.register_plugin(SharedFilesPlugin(files, shared.reopen), plugin_name)
    return plugin_name


def _take_finished(running: "dict[Future[Any], Job]", address: str) -> Iterator[tuple[Job, Any]]:
    """Wait briefly, then take the finished jobs out of `running` and yield their outcomes."""
    with _scheduler_errors(address), suppress(TimeoutError):
        wait(list(running), _POLL_INTERVAL_S, "FIRST_COMPLETED")
    finished = [future for future in running if future.done()]
    for future in finished:
        with _scheduler_errors(address):
            outcome = _fetch_outcome(future)
        if outcome is not None:
            yield running.pop(future), outcome


def _fetch_outcome(future: "Future[Any]") -> Any:
    """Return `None` if the worker died holding the result, which Dask then computes again."""
    try:
        return future.result(_POLL_INTERVAL_S)
    except TimeoutError:
        return None
    except KilledWorker as error:
        return EctopyError(
            f"{error.allowed_failures + 1} workers died of it in turn, most likely for lack of "
            "memory. Raise their --memory-limit."
        )


@contextmanager
def _connect(address: str) -> Iterator[Client]:
    # Dask would log each failure at length, and our own error already names it.
    for logger_name in ("distributed", "distributed.client"):
        logging.getLogger(logger_name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError, TypeError) as error:
        raise EctopyError(
            f"no Dask scheduler answers at {address}. Give the address that `dask scheduler` "
            f"prints, such as tcp://host:8786, or leave out --scheduler and {SCHEDULER_VARIABLE} "
            "to work on this machine."
        ) from error
    with client:
        yield client


@contextmanager
def _scheduler_errors(address: str) -> Iterator[None]:
    """Turn a lost connection to the scheduler into an error that says what to do."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    except (OSError, CancelledError) as error:
        raise EctopyError(
            f"the Dask scheduler at {address} stopped answering. Start it and run the command "
            "again: what had finished is kept."
        ) from error


def _check_installed(client: Client) -> None:
    """Refuse a cluster whose scheduler lacks ectopy, or whose workers have other code."""
    try:
        client.run_on_scheduler(version, "ectopy")
        hashes = client.run(source_hash, on_error="return")
    except ImportError as error:
        raise EctopyError(
            "ectopy is not installed where Dask's scheduler runs. Install it there, and restart it."
        ) from error
    for worker_address, worker_hash in hashes.items():
        # Dask deals with a worker that has just died.
        has_died = isinstance(worker_hash, OSError)
        if not has_died and worker_hash != source_hash():
            raise other_code_error(worker_address)
