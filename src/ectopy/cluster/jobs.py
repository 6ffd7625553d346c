"""What a job is, and how the files that jobs need travel to another machine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from ectopy.errors import EctopyError, translate_system_errors

#: The environment variable that holds the address of a Dask scheduler.
SCHEDULER_VARIABLE = "ECTOPY_SCHEDULER"

#: What all of a command's jobs need, such as the loaded models or the training records.
Context = TypeVar("Context")
#: What one job needs, such as a file to analyse or a trial's settings.
Job = TypeVar("Job")
Result = TypeVar("Result")

#: The contents of some files, by each one's path within a folder.
PackedFiles = Mapping[str, bytes]


@dataclass(frozen=True)
class SharedContext(Generic[Context]):
    """The context of a command's jobs, and how to rebuild it on a worker that lacks our files.

    Attributes:
        local: The context, for jobs that run in this process.
        pack: Returns the files from which the context can be rebuilt.
        reopen: Rebuilds the context on a worker, given the folder that holds those files.
    """

    local: Context
    pack: Callable[[], PackedFiles]
    reopen: Callable[[Path], Context]


def run_job(
    function: Callable[[Context, Job], Result], context: Context, job: Job
) -> Result | EctopyError:
    """Run one job. If it is refused, return the error, so that the other jobs go on."""
    try:
        with translate_system_errors():
            return function(context, job)
    except EctopyError as error:
        # A new error, since the traceback would keep all of the job's arrays in memory.
        return EctopyError(str(error))


def pack_folder(folder: Path, relative_to: Path) -> PackedFiles:
    """Read every file below `folder`, and name each by its path within `relative_to`."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    return {path.relative_to(relative_to).as_posix(): path.read_bytes() for path in files}


def unpack_files(files: PackedFiles, folder: Path) -> None:
    """Write the files into `folder`."""
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
