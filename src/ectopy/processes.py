"""Running independent jobs side by side, as one-thread processes.

Threads add up numbers in an order that depends on how many there are, and training magnifies the
difference. A process with one thread gives the same result however many cores the machine has.

The workers are forked. So they share this process's records and cached features without copying
them, and a job can be any function, even a closure. Only results travel back, by pickle. Forking
is safe only on Linux. Elsewhere the jobs run one after another, with the same results.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from ectopy.console import say
from ectopy.errors import EctopyError

#: The environment variable that limits how many jobs run at once.
CORES_VARIABLE = "ECTOPY_CORES"
#: Libraries read their number of threads from these, when they are loaded.
ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "OPENCV_FOR_THREADS_NUM",
    ),
    "1",
)

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

#: Stands for the result of a job that a worker could not finish.
_NOT_DONE = object()


@contextmanager
def temporary_environment(variables: Mapping[str, str | None]) -> Iterator[None]:
    """Set environment variables for the block, or unset those that are None.

    Afterwards each has its earlier value again, even if the block changed it.
    """
    before = {name: os.environ.get(name) for name in variables}
    _update_environment(variables)
    try:
        yield
    finally:
        _update_environment(before)


def _update_environment(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def one_thread() -> Iterator[None]:
    """Within the block, NumPy, scikit-learn and PyTorch each compute in one thread."""
    with temporary_environment(ONE_THREAD_ENVIRONMENT):
        # The variables are too late for the libraries that are loaded already.
        torch = sys.modules.get("torch")
        torch_threads = torch.get_num_threads() if torch else 1
        try:
            with threadpool_limits(1):
                if torch:
                    torch.set_num_threads(1)
                yield
        finally:
            if torch:
                torch.set_num_threads(torch_threads)


def count_cores() -> int:
    """Return how many jobs may run at once: `ECTOPY_CORES`, or else the usable cores."""
    limit = os.environ.get(CORES_VARIABLE, "").strip()
    if not limit:
        from joblib import cpu_count

        return int(cpu_count())
    if not limit.isdecimal() or int(limit) < 1:
        raise EctopyError(
            f"{CORES_VARIABLE} is '{limit}'. Give a whole number from 1, or unset it."
        )
    return int(limit)


def map_in_processes(
    function: Callable[[_Job], _Result], items: Sequence[_Job]
) -> Generator[_Result]:
    """Yield `function(item)` for each item, in order. The items need not be picklable."""
    indices = range(len(items))
    return stream_in_processes(lambda index: function(items[index]), indices, len(items))


def call_side_by_side(*functions: Callable[[], Any]) -> list[Any]:
    """Call each function, and return their results in order. Give the slowest first."""
    return list(map_in_processes(lambda function: function(), functions))


def stream_in_processes(
    function: Callable[[_Job], _Result], jobs: Iterable[_Job], window: int
) -> Generator[_Result]:
    """Yield `function(job)` for each job, in order.

    What a job changes in memory may be lost with its worker. A job that fails in a worker, other
    than by an `EctopyError`, is run again here, so that its error has a traceback.

    Args:
        function: The work on one job.
        jobs: The jobs, which must be picklable.
        window: The most jobs that can be under way. Job n is taken from `jobs` only after the
            result of job `n - window` has been yielded.
    """
    n_workers = min(count_cores(), window) if _can_fork() else 1
    if n_workers <= 1:
        yield from map(function, jobs)
        return

    waiting = enumerate(jobs)
    # By position: the jobs whose results are yet to be yielded, and the results that have arrived.
    taken: dict[int, _Job] = {}
    results: dict[int, Any] = {}
    pool = _Pool(function, n_workers)
    try:
        while True:
            n_to_submit = min(pool.n_free(), window - len(taken))
            for position, job in islice(waiting, n_to_submit):
                taken[position] = job
                pool.submit(position, job)
            if not taken:
                return
            oldest = next(iter(taken))
            if oldest not in results:
                results |= pool.collect()
                continue
            job = taken.pop(oldest)
            result = results.pop(oldest)
            if isinstance(result, _RaisedError):
                raise result.error
            yield function(job) if result is _NOT_DONE else result
    finally:
        pool.close()


def _can_fork() -> bool:
    torch = sys.modules.get("torch")
    # A forked process cannot use a GPU that its parent has begun to use.
    has_used_gpu = torch is not None and torch.cuda.is_initialized()
    is_worker = multiprocessing.current_process().daemon
    return sys.platform == "linux" and not has_used_gpu and not is_worker


class _RaisedError:
    """An error that a job raised, as opposed to one that it returned."""

    def __init__(self, error: EctopyError) -> None:
        self.error = error


class _Pool(Generic[_Job]):
    """Forked workers that each take one job at a time.

    The standard library's pools wait for ever on a worker that is killed, or cannot stop one that
    is busy. Both are common here: memory runs out, and people press Ctrl-C.
    """

    def __init__(self, function: Callable[[_Job], object], n_workers: int) -> None:
        self._function = function
        self._n_workers = n_workers
        self._processes: list[multiprocessing.process.BaseProcess] = []
        self._idle: list[Connection] = []
        #: The position of the job that each busy worker has.
        self._busy: dict[Connection, int] = {}

    def n_free(self) -> int:
        return max(self._n_workers - len(self._busy), 0)

    def submit(self, position: int, job: _Job) -> None:
        connection = self._idle.pop() if self._idle else self._fork()
        self._busy[connection] = position
        with suppress(OSError):  # `collect` notices a worker that has died.
            connection.send(job)

    def collect(self) -> dict[int, object]:
        """Wait for at least one job to end. Return the result of each that has, by position."""
        results = {}
        ready = wait(list(self._busy))
        for connection in [busy for busy in self._busy if busy in ready]:
            position = self._busy.pop(connection)
            results[position] = self._receive(connection)
        return results

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.join()
            process.close()
        for connection in [*self._idle, *self._busy]:
            connection.close()

    def _receive(self, connection: Connection) -> object:
        try:
            message = connection.recv_bytes()
        except (EOFError, OSError):
            say("A worker was killed, most likely for lack of memory. Going on with fewer")
            self._n_workers = max(self._n_workers - 1, 1)
            connection.close()
            return _NOT_DONE
        self._idle.append(connection)
        # A result may be of a class that only the worker has imported.
        with suppress(Exception):
            return pickle.loads(message)
        return _NOT_DONE

    def _fork(self) -> Connection:
        ours, theirs = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        process = context.Process(target=_run_worker, args=(self._function, theirs), daemon=True)
        with warnings.catch_warnings():
            # Python warns if there are other threads. They only wait, and hold no lock of a job's.
            warnings.simplefilter("ignore", DeprecationWarning)
            process.start()
        theirs.close()
        self._processes.append(process)
        return ours


def _run_worker(function: Callable[[Any], object], connection: Connection) -> None:
    """Answer each job with its pickled result, or with no bytes if it failed unexpectedly."""
    # Ctrl-C reaches the parent too, which then stops its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=_exit_with_parent, daemon=True).start()
    with one_thread(), suppress(EOFError, OSError):
        while True:
            connection.send_bytes(_answer(function, connection.recv()))


def _answer(function: Callable[[Any], object], job: object) -> bytes:
    try:
        return pickle.dumps(function(job))
    except EctopyError as error:
        return pickle.dumps(_RaisedError(error))
    except BaseException:  # The parent runs the job again, and meets the error itself.
        return b""
    finally:
        sys.stdout.flush()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
