"""Analysing many files, here or on a cluster, so that a bad one stops no other."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ectopy.analysis.analyze import Options, analyze_file, unit_of
from ectopy.analysis.models import model_for
from ectopy.analysis.outputs import write_outputs
from ectopy.cluster.jobs import Parcel, Shared, packed, unpack
from ectopy.cluster.run import run_jobs, scheduler
from ectopy.dsp.detection.detectors import parse_detector
from ectopy.errors import EctopyError, describe, naming
from ectopy.io.formats import files_of, locate, name_of
from ectopy.methods.model import Model, read_model, write_model


class Done(NamedTuple):
    name: str
    gist: str
    #: Whether its model learned from simulated patients.
    simulated: bool
    written: list[Path]


class _Job(NamedTuple):
    #: As the user named it, and the file that stands for it.
    path: Path
    file: Path
    options: Options
    #: The recording's files, if the job is to run elsewhere.
    parcel: Parcel


def analyze_files(
    paths: Sequence[Path], reference: str | None, out: Path, options: Options
) -> Iterator[Done | EctopyError]:
    """Yield what was found in each file and where it was written, or why it was refused."""
    parse_detector(options.detector)
    if out.exists() and not out.is_dir():
        raise EctopyError(f"--out names {out}, which is a file. Name a folder.")
    units, models = {path: unit_of(path) for path in paths}, dict[str, Model]()
    for unit in dict.fromkeys(units.values()):
        try:
            models[unit] = model_for(unit, reference)
        except EctopyError as error:
            first, *others = (path for path in units if units[path] == unit)
            yield EctopyError(f"{first}{f' and {len(others)} more' if others else ''}: {error}")

    # A pattern such as 100.* names one record several times.
    waiting: dict[Path, _Job] = {}
    for path in (path for path in units if units[path] in models):
        file = path
        with suppress(EctopyError, OSError):  # It is refused when its turn comes.
            file = locate(path)
        waiting.setdefault(file.resolve(), _Job(path, file, options, {}))
    inputs = {*waiting, *(path.resolve() for path in paths)}
    shared = Shared(models, partial(_pack_models, models), _read_models)
    yield from _in_rounds(list(waiting.values()), shared, out, inputs)


def _in_rounds(
    waiting: list[_Job], shared: Shared[dict[str, Model]], out: Path, inputs: set[Path]
) -> Iterator[Done | EctopyError]:
    """Of files with one name the first that reads is written, whichever would finish first."""
    written: dict[str, Path] = {}
    while waiting:
        now, later = dict[str, _Job](), []
        for job in waiting:
            if (other := written.get(_key(job))) and job.file.is_file():
                fault = f"its output would replace that of {other}. Give it its own --out."
                yield EctopyError(f"{job.path}: {fault}")
            elif now.setdefault(_key(job), job) is not job:
                later.append(job)
        unread, waiting = list[EctopyError](), later
        for job, outcome in run_jobs(_analyze, shared, _loaded(list(now.values()), unread)):
            try:
                with naming(job.path):
                    if isinstance(outcome, EctopyError):
                        raise outcome
                    done, files = outcome
                    done = done._replace(written=_write(out, done.name, files, inputs))
            except EctopyError as error:
                yield error
            else:
                written[_key(job)] = job.path
                yield done
        yield from unread


def _key(job: _Job) -> str:
    # Case is folded because many file systems do.
    return name_of(job.file).casefold()


def _loaded(jobs: Sequence[_Job], unread: list[EctopyError]) -> Iterator[_Job]:
    for job in jobs:
        try:
            with naming(job.path):
                files = files_of(locate(job.file)) if scheduler() else []
                parcel = {file.name: file.read_bytes() for file in files}
        except EctopyError as error:
            unread.append(error)
        else:
            yield job._replace(parcel=parcel)


def _analyze(models: dict[str, Model], job: _Job) -> tuple[Done, dict[str, bytes]]:
    with ExitStack() as stack:
        file = job.file
        if job.parcel:
            file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / file.name
            unpack(job.parcel, file.parent)
        analysis = analyze_file(locate(file), models[unit_of(file)], job.options)
        done = Done(analysis.name, analysis._gist(), analysis.model.simulated, [])
        return done, analysis._files()


def _write(out: Path, name: str, files: dict[str, bytes], inputs: set[Path]) -> list[Path]:
    try:
        return write_outputs(out, name, files, inputs)
    except OSError as error:
        raise EctopyError(f"its output cannot be written to {out}: {describe(error)}") from error


def _pack_models(models: dict[str, Model]) -> Parcel:
    with tempfile.TemporaryDirectory() as scratch:
        for unit, model in models.items():
            write_model(Path(scratch, unit), model)
        return packed(Path(scratch), Path(scratch))


def _read_models(folder: Path) -> dict[str, Model]:
    return {own.name: read_model(own) for own in folder.iterdir()}
