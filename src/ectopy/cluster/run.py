"""Running a command's jobs: on this machine, or on Dask's workers if a scheduler is named."""

import os
from collections.abc import Callable, Generator, Iterable

from ectopy.cluster.jobs import SCHEDULER_VARIABLE, Context, Job, Result, SharedContext, run_job
from ectopy.errors import EctopyError
from ectopy.processes import stream_in_processes


def scheduler_address() -> str:
    """Return the address of the user's Dask scheduler, or "" if jobs are to run here."""
    return os.environ.get(SCHEDULER_VARIABLE, "").strip()


def run_jobs(
    function: Callable[[Context, Job], Result],
    shared: SharedContext[Context],
    jobs: Iterable[Job],
    window: int = 1,
) -> Generator[tuple[Job, Result | EctopyError]]:
    """Call `function(context, job)` for every job.

    Args:
        function: A function at the top level of a module, so that Dask can send it by name.
        shared: The context that every job is given.
        jobs: One is taken only when a worker is free for it, so it may depend on earlier results.
        window: Without a cluster, up to this many jobs run side by side on this machine. Job n is
            taken only after job `n - window` has been yielded.

    Yields:
        Each job once, as it ends, with its result or with the error that refused it.
    """
    address = scheduler_address()
    if address:
        from ectopy.cluster.remote import run_remotely

        yield from run_remotely(address, function, shared, jobs)
    else:
        yield from stream_in_processes(
            lambda job: (job, run_job(function, shared.local, job)), jobs, window
        )
