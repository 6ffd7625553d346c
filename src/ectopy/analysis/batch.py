"""Analysing many files, here or on a cluster. A bad file stops no other."""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ectopy.analysis.analyze import SignalOptions, analyze_input, unit_of
from ectopy.analysis.models import Models, models_for
from ectopy.analysis.output_names import output_names
from ectopy.analysis.outputs import MODEL_KEYS, has_simulated_model
from ectopy.cluster.jobs import PackedFiles, SharedContext, pack_folder, unpack_files
from ectopy.cluster.run import run_jobs, scheduler_address
from ectopy.dsp.detection.detectors import parse_detector
from ectopy.errors import EctopyError, describe_os_error, translate_system_errors
from ectopy.io.atomic import write_outputs
from ectopy.io.containers.inputs import Input, unpacked
from ectopy.io.containers.listing import list_inputs
from ectopy.io.formats import check_limits, open_unpacked, recording_files
from ectopy.methods.model import read_model, user_source_files, write_model
from ectopy.methods.user.files import METHODS_FOLDER, using_method_folder

_MODELS_FOLDER = "models"
#: These keys of a summary grow with the recording or repeat for each, and a study's table has none.
_BULKY_KEYS = ("episodes", "unreadable", "stand_ins", *MODEL_KEYS)


class Study(NamedTuple):
    """The recordings and pictures in the paths that a user gave.

    Attributes:
        inputs: Each one, with the name of its outputs.
        passed_over: The other files in the folders and archives.
        needs_index: Whether there are several, or a folder or an archive was given.
    """

    inputs: list[tuple[str, Input]]
    passed_over: list[Path]
    needs_index: bool

    @property
    def input_files(self) -> set[Path]:
        """The resolved paths of the files that no output may replace."""
        return {item.file.resolve() for _, item in self.inputs}


class Done(NamedTuple):
    """A file that has been analysed.

    Attributes:
        name: The name with which its output files begin.
        path: The file, as the user would call it.
        short_summary: The result, in a line.
        serious_findings: A line for each finding that needs attention first.
        summary: Its summary, without the long lists.
        simulated: Whether a model learned from simulated patients.
        written: The output files.
    """

    name: str
    path: Path
    short_summary: str
    serious_findings: list[str]
    summary: dict[str, Any]
    simulated: bool
    written: list[Path]

    @property
    def warnings(self) -> list[str]:
        """What was odd about the file and how it was read."""
        return list(self.summary.get("warnings", []))


class Refused(NamedTuple):
    """A file that could not be analysed: its name, its path, and the cause and the remedy."""

    name: str
    path: Path
    reason: str

    @property
    def message(self) -> str:
        """The reason, with the file before it."""
        return f"{self.path}: {self.reason}"


class _Job(NamedTuple):
    """One input to analyse, here or on a worker."""

    #: Its place among the inputs.
    number: int
    #: The name of the outputs.
    name: str
    item: Input
    options: SignalOptions
    full_disclosure: bool
    #: The recording's files, if the job is to run on a cluster.
    packed_files: PackedFiles

    def refused(self, reason: object) -> Refused:
        return Refused(self.name, self.item.path, str(reason))


def plan_study(paths: Sequence[Path], out: Path, options: SignalOptions) -> Study:
    """List what the paths hold. A pattern such as `100.*` names a recording once, however often.

    Raises:
        EctopyError: If `out` cannot be the folder for the outputs.
    """
    if out.exists() and not out.is_dir():
        raise EctopyError(f"--out names {out}, which is a file. Name a folder.")
    distinct: dict[object, Input] = {}
    passed_over = []
    for path in paths:
        listing = list_inputs(path)
        passed_over += listing.passed_over
        for item in listing.inputs:
            distinct.setdefault((item.file.resolve(), item.member, item.part), item)

    inputs = list(distinct.values())
    named_paths = set(paths)
    needs_index = len(inputs) > 1 or inputs[0].path not in named_paths
    names = output_names(inputs, lambda item: item.path in named_paths and _opens(item, options))
    return Study(list(zip(names, inputs, strict=True)), passed_over, needs_index)


def _opens(item: Input, options: SignalOptions) -> bool:
    """Return whether an input can be read, so that it may keep a name that others share."""
    try:
        with translate_system_errors():
            check_limits(item)
            if unit_of(item) != "page":
                with unpacked(item) as file:
                    open_unpacked(item, file, options.fs, options.lead)
    except EctopyError:
        return False
    return True


def analyze_files(
    study: Study,
    reference: str | None,
    out: Path,
    options: SignalOptions,
    rhythm_reference: str | None = None,
    full_disclosure: bool = False,
) -> Iterator[Done | Refused]:
    """Analyse each input, and write its outputs into the folder `out`.

    An input that is past a limit is refused before any model is loaded.

    Args:
        study: The recordings and pictures, from `plan_study`.
        reference: The model, as `ectopy.load_model` takes it, or `None` for the default.
        out: The folder for the outputs.
        options: How to read and analyse each file.
        rhythm_reference: The rhythm model, or `None` for the default.
        full_disclosure: Whether to write the full disclosure of each recording too.

    Yields:
        For each input, what was found and where it was written, or why it was refused.
    """
    parse_detector(options.detector)
    jobs = [
        _Job(number, name, item, options, full_disclosure, {})
        for number, (name, item) in enumerate(study.inputs)
    ]
    # These wait for their turn, so that messages come in the order of the inputs.
    refusals: dict[int, Refused] = {}

    def refusals_before(number: int) -> Iterator[Refused]:
        for earlier in sorted(key for key in refusals if key < number):
            yield refusals.pop(earlier)

    jobs = list(_prepared(jobs, _within_limits, refusals))
    yield from refusals_before(jobs[0].number if jobs else len(study.inputs))
    models = _load_models(jobs, reference, rhythm_reference, refusals)
    jobs = [job for job in jobs if job.number not in refusals]
    if jobs:
        shared = SharedContext(models, partial(_pack_models, models), _read_models)
        input_files = study.input_files
        ready_jobs = _prepared(jobs, _packed, refusals) if scheduler_address() else jobs
        for job, outcome in run_jobs(_analyze, shared, ready_jobs):
            yield from refusals_before(job.number)
            yield _write_outcome(job, outcome, out, input_files)
    yield from refusals_before(len(study.inputs))


def _prepared(
    jobs: Sequence[_Job], prepare: Callable[[_Job], _Job], refusals: dict[int, Refused]
) -> Iterator[_Job]:
    """Yield each job as `prepare` returns it. One that it refuses goes to `refusals` instead."""
    for job in jobs:
        try:
            with translate_system_errors():
                ready = prepare(job)
        except EctopyError as error:
            refusals[job.number] = job.refused(error)
        else:
            yield ready


def _within_limits(job: _Job) -> _Job:
    check_limits(job.item)
    return job


def _load_models(
    jobs: Sequence[_Job],
    reference: str | None,
    rhythm_reference: str | None,
    refusals: dict[int, Refused],
) -> Models:
    """Load what the jobs need. Those whose model cannot be loaded go to `refusals`."""
    models: Models = {}
    for unit in dict.fromkeys(unit_of(job.item) for job in jobs):
        try:
            models |= models_for(unit, reference, rhythm_reference)
        except EctopyError as error:
            refusals |= {
                job.number: job.refused(error) for job in jobs if unit_of(job.item) == unit
            }
    return models


def _packed(job: _Job) -> _Job:
    """Add the files to a job. A member is taken out of its archive, but gzip stays packed."""
    with unpacked(job.item._replace(is_gzipped=False)) as file:
        packed_files = {path.name: path.read_bytes() for path in recording_files(file.path)}
    item = job.item._replace(file=Path(file.path.name), member=None)
    return job._replace(item=item, packed_files=packed_files)


def _analyze(models: Models, job: _Job) -> tuple[Done, dict[str, bytes]]:
    """Analyse one file, and return the output files' contents. Only the client writes them."""
    with ExitStack() as stack:
        item = job.item
        if job.packed_files:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            unpack_files(job.packed_files, scratch)
            item = item._replace(file=scratch / item.file)
        analysis = replace(analyze_input(item, models, job.options), name=job.name)
    files = analysis._files(job.full_disclosure)
    summary = json.loads(files["summary.json"])
    done = Done(
        name=job.name,
        path=job.item.path,
        short_summary=analysis._short_summary(),
        serious_findings=analysis._serious_findings(),
        summary={key: value for key, value in summary.items() if key not in _BULKY_KEYS},
        simulated=has_simulated_model(summary),
        written=[],
    )
    return done, files


def _write_outcome(
    job: _Job,
    outcome: tuple[Done, dict[str, bytes]] | EctopyError,
    out: Path,
    input_files: set[Path],
) -> Done | Refused:
    """Write a job's outputs, or say why there are none."""
    if isinstance(outcome, EctopyError):
        return job.refused(outcome)
    done, output_files = outcome
    try:
        return done._replace(written=write_outputs(out, done.name, output_files, input_files))
    except OSError as error:
        return job.refused(f"its output cannot be written to {out}: {describe_os_error(error)}")
    except EctopyError as error:
        return job.refused(error)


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
