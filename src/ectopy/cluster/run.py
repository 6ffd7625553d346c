"""The one way in which jobs are run, wherever that is."""

import os
from collections.abc import Callable, Generator, Iterable

from ectopy.cluster.jobs import SCHEDULER_VARIABLE, Context, Job, Result, Shared, attempt
from ectopy.errors import EctopyError


def scheduler() -> str:
    return os.environ.get(SCHEDULER_VARIABLE, "").strip()


def run_jobs(
    function: Callable[[Context, Job], Result], shared: Shared[Context], jobs: Iterable[Job]
) -> Generator[tuple[Job, Result | EctopyError]]:
    """Yield each job once, with its result or its refusal, as it ends.

    A job is taken only when there is a worker for it, so it may depend on the results so far.
    """
    if scheduler():
        from ectopy.cluster.remote import run_remotely

        yield from run_remotely(scheduler(), function, shared, jobs)
    else:
        for job in jobs:
            yield job, attempt(function, shared.here, job)
