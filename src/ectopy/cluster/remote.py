"""Handing jobs to a Dask scheduler. Dask places them, and repeats those of a worker that dies."""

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

from ectopy.cluster.jobs import SCHEDULER_VARIABLE, Context, Job, Result, Shared
from ectopy.cluster.workers import OTHER_CODE, Errand, Lodging, Sweeper, source_hash
from ectopy.console import say
from ectopy.errors import EctopyError

_CONNECT_S = 10
#: How soon a worker that has joined gets a job.
_LOOK_AGAIN_S = 1


def run_remotely(
    address: str,
    function: Callable[[Context, Job], Result],
    shared: Shared[Context],
    jobs: Iterable[Job],
) -> Iterator[tuple[Job, Result | EctopyError]]:
    waiting, name, known = iter(jobs), f"ectopy-{uuid4().hex}", None
    if not (first := list(islice(waiting, 1))):
        return
    waiting, running = chain(first, waiting), dict[Future[Any], Job]()
    with _connected(address) as client:
        parcel = shared.pack()
        with _answering(address):
            _check_installed(client)
            client.register_plugin(Sweeper(name, client.id), name)
            client.register_plugin(Lodging(parcel, shared.reopen), name)
        del parcel
        while True:
            with _answering(address):
                workers = len(client.nthreads())
            if workers != known:
                count = {0: "no worker yet, so this waits", 1: "1 worker"}.get(known := workers)
                say(f"The cluster at {address} has {count or f'{workers} workers'}")
            # With none, one job must wait there all the same: that is what makes a cluster grow.
            for job in islice(waiting, max(max(workers, 1) - len(running), 0)):
                with _answering(address):
                    errand = Errand(name, source_hash(), function, job)
                    running[client.submit(errand, key=f"ectopy-{uuid4().hex}")] = job
            if not running:
                return
            with _answering(address), suppress(TimeoutError):
                wait(list(running), _LOOK_AGAIN_S, "FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                with _answering(address):
                    outcome = _outcome(future)
                if outcome is not None:
                    yield running.pop(future), outcome


def _outcome(future: "Future[Any]") -> Any:
    """Return `None` if the worker died with the result, which Dask then computes again."""
    try:
        return future.result(_LOOK_AGAIN_S)
    except TimeoutError:
        return None
    except KilledWorker as error:
        return EctopyError(
            f"{error.allowed_failures + 1} workers died of it in turn, most likely for lack of "
            "memory. Raise their --memory-limit."
        )


@contextmanager
def _connected(address: str) -> Iterator[Client]:
    # What goes wrong is said once, by us.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError, TypeError) as error:
        raise EctopyError(
            f"no Dask scheduler answers at {address}. Give the address that `dask scheduler` "
            f"prints, such as tcp://host:8786, or leave out --scheduler and {SCHEDULER_VARIABLE} "
            "to work on this machine."
        ) from error
    with client:
        yield client


@contextmanager
def _answering(address: str) -> Iterator[None]:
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
    try:
        client.run_on_scheduler(version, "ectopy")
        found = client.run(source_hash, on_error="return")
    except ImportError as error:
        raise EctopyError(
            "ectopy is not installed where Dask's scheduler runs. Install it there, and restart it."
        ) from error
    # A worker that has just died is Dask's to deal with.
    if odd := [
        w for w, own in found.items() if not isinstance(own, OSError) and own != source_hash()
    ]:
        raise EctopyError(OTHER_CODE.format(odd[0]))
