"""Analysing many files, here or on a cluster. A bad file stops no other."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ectopy.analysis.analyze import SignalOptions, analyze_file, unit_of
from ectopy.analysis.models import Models, models_for
from ectopy.analysis.outputs import write_outputs
from ectopy.cluster.jobs import PackedFiles, SharedContext, pack_folder, unpack_files
from ectopy.cluster.run import run_jobs, scheduler_address
from ectopy.dsp.detection.detectors import parse_detector
from ectopy.errors import EctopyError, describe_os_error, prefix_errors
from ectopy.io.formats import locate, recording_files, recording_name
from ectopy.methods.model import read_model, user_source_files, write_model
from ectopy.methods.user.files import METHODS_FOLDER, using_method_folder

_MODELS_FOLDER = "models"


class Done(NamedTuple):
    """A file that has been analysed.

    Attributes:
        name: The recording's name, with which its output files begin.
        gist: The result, in a line.
        serious_findings: A line for each finding that needs attention first.
        simulated: Whether a model learned from simulated patients.
        written: The output files.
    """

    name: str
    gist: str
    serious_findings: list[str]
    simulated: bool
    written: list[Path]


class _Job(NamedTuple):
    #: The path as the user gave it.
    path: Path
    #: The file that stands for the recording, such as the header of a WFDB record.
    file: Path
    options: SignalOptions
    full_disclosure: bool
    #: The recording's files, if the job is to run on a cluster.
    packed_files: PackedFiles


def analyze_files(
    paths: Sequence[Path],
    reference: str | None,
    out: Path,
    options: SignalOptions,
    rhythm_reference: str | None = None,
    full_disclosure: bool = False,
) -> Iterator[Done | EctopyError]:
    """Analyse each file, and write its outputs into the folder `out`.

    Args:
        paths: Recordings and pictures.
        reference: The model, as `ectopy.load_model` takes it, or `None` for the default.
        out: The folder for the outputs.
        options: How to read and analyse each file.
        rhythm_reference: The rhythm model, or `None` for the default.
        full_disclosure: Whether to write the full disclosure of each recording too.

    Yields:
        For each file, what was found and where it was written, or the error that refused it.
    """
    parse_detector(options.detector)
    if out.exists() and not out.is_dir():
        raise EctopyError(f"--out names {out}, which is a file. Name a folder.")

    units = {path: unit_of(path) for path in paths}
    models: Models = {}
    for unit in dict.fromkeys(units.values()):
        try:
            models |= models_for(unit, reference, rhythm_reference)
        except EctopyError as error:
            first, *others = [path for path in units if units[path] == unit]
            and_others = f" and {len(others)} more" if others else ""
            yield EctopyError(f"{first}{and_others}: {error}")

    jobs = _plan_jobs([path for path in units if units[path] in models], options, full_disclosure)
    input_files = {*jobs, *(path.resolve() for path in paths)}
    shared = SharedContext(models, partial(_pack_models, models), _read_models)
    yield from _run_in_rounds(list(jobs.values()), shared, out, input_files)


def _plan_jobs(
    paths: Sequence[Path], options: SignalOptions, full_disclosure: bool
) -> dict[Path, _Job]:
    """Return one job for each recording. A pattern such as `100.*` names one several times."""
    jobs: dict[Path, _Job] = {}
    for path in paths:
        file = path
        with suppress(EctopyError, OSError):  # It is refused when its turn comes.
            file = locate(path)
        jobs.setdefault(file.resolve(), _Job(path, file, options, full_disclosure, {}))
    return jobs


def _run_in_rounds(
    waiting: list[_Job], shared: SharedContext[Models], out: Path, input_files: set[Path]
) -> Iterator[Done | EctopyError]:
    """Run the jobs, with at most one job of each output name in a round.

    Of several files with the same name, the first that can be read is written and the rest are
    refused. That does not depend on which of them a cluster would finish first.
    """
    written_by: dict[str, Path] = {}
    while waiting:
        this_round: dict[str, _Job] = {}
        next_round = []
        for job in waiting:
            name = _output_name(job)
            if name in written_by and job.file.is_file():
                yield EctopyError(
                    f"{job.path}: its output would replace that of {written_by[name]}. "
                    "Give it its own --out."
                )
            elif name in this_round:
                next_round.append(job)
            else:
                this_round[name] = job
        waiting = next_round

        read_errors: list[EctopyError] = []
        ready_jobs = _with_packed_files(list(this_round.values()), read_errors)
        for job, outcome in run_jobs(_analyze, shared, ready_jobs):
            result = _write_outcome(job, outcome, out, input_files)
            if isinstance(result, Done):
                written_by[_output_name(job)] = job.path
            yield result
        yield from read_errors


def _output_name(job: _Job) -> str:
    # Case is folded because many file systems do.
    return recording_name(job.file).casefold()


def _with_packed_files(jobs: Sequence[_Job], read_errors: list[EctopyError]) -> Iterator[_Job]:
    """Yield each job with its recording's files, if it is bound for a cluster.

    A job whose files cannot be read adds its error to `read_errors` instead.
    """
    for job in jobs:
        try:
            with prefix_errors(job.path):
                files = recording_files(locate(job.file)) if scheduler_address() else []
                packed_files = {file.name: file.read_bytes() for file in files}
        except EctopyError as error:
            read_errors.append(error)
        else:
            yield job._replace(packed_files=packed_files)


def _analyze(models: Models, job: _Job) -> tuple[Done, dict[str, bytes]]:
    """Analyse one file, and return the output files' contents. Only the client writes them."""
    with ExitStack() as stack:
        file = job.file
        if job.packed_files:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            unpack_files(job.packed_files, scratch)
            file = scratch / file.name
        analysis = analyze_file(locate(file), models, job.options)
        done = Done(
            analysis.name,
            analysis._short_summary(),
            analysis._serious_findings(),
            analysis._is_simulated(),
            written=[],
        )
        return done, analysis._files(job.full_disclosure)


def _write_outcome(
    job: _Job,
    outcome: tuple[Done, dict[str, bytes]] | EctopyError,
    out: Path,
    input_files: set[Path],
) -> Done | EctopyError:
    """Write a job's outputs. Any error is returned, with the file's name before it."""
    if isinstance(outcome, EctopyError):
        return EctopyError(f"{job.path}: {outcome}")
    done, output_files = outcome
    try:
        return done._replace(written=write_outputs(out, done.name, output_files, input_files))
    except OSError as error:
        return EctopyError(
            f"{job.path}: its output cannot be written to {out}: {describe_os_error(error)}"
        )
    except EctopyError as error:
        return EctopyError(f"{job.path}: {error}")


def _pack_models(models: Models) -> PackedFiles:
    """Return the models' files, and those of any of the user's methods that they need."""
    with tempfile.TemporaryDirectory() as scratch:
        for role, model in models.items():
            write_model(Path(scratch, _MODELS_FOLDER, role), model)
            unpack_files(user_source_files(model), Path(scratch))
        return pack_folder(Path(scratch), relative_to=Path(scratch))


def _read_models(folder: Path) -> Models:
    """Load what `_pack_models` packed, on a worker."""
    with using_method_folder(folder / METHODS_FOLDER):
        return {path.name: read_model(path) for path in (folder / _MODELS_FOLDER).iterdir()}
