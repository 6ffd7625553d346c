"""What a job is, and the files that jobs share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from ectopy.errors import EctopyError, refusing

SCHEDULER_VARIABLE = "ECTOPY_SCHEDULER"
Context = TypeVar("Context")
Job = TypeVar("Job")
Result = TypeVar("Result")
#: Files by their path within a folder.
Parcel = Mapping[str, bytes]


@dataclass(frozen=True)
class Shared(Generic[Context]):
    """What every job needs, and how a worker that sees none of our files comes by its own."""

    here: Context
    pack: Callable[[], Parcel]
    #: Is given the folder into which a worker has unpacked that.
    reopen: Callable[[Path], Context]


def attempt(
    function: Callable[[Context, Job], Result], context: Context, job: Job
) -> Result | EctopyError:
    try:
        with refusing():
            return function(context, job)
    except EctopyError as error:
        # Its traceback would keep all that the job had in memory.
        return EctopyError(str(error))


def packed(folder: Path, within: Path) -> Parcel:
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return {path.relative_to(within).as_posix(): path.read_bytes() for path in files}


def unpack(parcel: Parcel, folder: Path) -> None:
    for name, content in parcel.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
