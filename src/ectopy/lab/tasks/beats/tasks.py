"""The tasks on beats, and on the stretches that are centred on beats."""

from abc import abstractmethod
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, Field, field_validator

from ectopy.datasets import protocols
from ectopy.datasets.cohort import Cohort, Record
from ectopy.datasets.own.cohort import OwnCohort
from ectopy.datasets.physionet import conditions
from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.datasets.segments import label_stretches, premature_class
from ectopy.datasets.simulated.cohort import SimulatedCohort
from ectopy.dsp.detection.detectors import GAPLESS, NETWORK, detect_beats, parse_detector
from ectopy.errors import EctopyError
from ectopy.evaluation.aami import aami_metrics
from ectopy.evaluation.metrics import mean_metrics, without_classes
from ectopy.io.wfdb import Marks, read_beats, read_marks
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.task import Task, Whole
from ectopy.recording import AAMI_CLASSES, UNLABELLED, Beats, Floats

#: The prefix of a metric that was measured from raw signal, with the task's detector.
RAW = "raw_"


def _known_detector(detector: str) -> str:
    try:
        parse_detector(detector)
    except EctopyError as error:
        raise ValueError(str(error).removesuffix(".")) from error
    return detector


Detector = Annotated[str, AfterValidator(_known_detector)]


def _either_way(folds: protocols.RandomFolds) -> dict[str, protocols.Protocol]:
    """For a paper that does not say from how many records its segments came."""
    return {"paper": folds, "few": replace(folds, spread=False)}


class BeatTask(Task):
    """By default it develops on DS1 and tests on DS2, and all its classes count alike."""

    unit, section = "beat", "tasks"
    deciding = "sensitivity"
    shown: ClassVar[tuple[str, ...]] = ("ppv", "f1")
    conditions: ClassVar[dict[str, str]] = {"": "test"}
    legend = (
        "sensitivity, ppv and f1 are means over the classes, ppv over those that were answered. "
        "The first is the accuracy that equally large classes would give."
    )
    #: What its examples are.
    examples: ClassVar[str] = "beats"
    #: How its papers split their examples, by the name that a published row gives.
    protocols: ClassVar[dict[str, protocols.Protocol]]

    folds: Annotated[Whole, Field(ge=2)] = 3

    def check(self) -> None:
        patients = len({record.patient for record in self.cohort().development()})
        if 0 < patients < self.folds:
            raise EctopyError(
                f"folds is {self.folds}, and there are {patients} patients. Lower it."
            )

    def cohort(self) -> Cohort:
        return PhysioNetCohort(svdb=False, standard=False)

    @abstractmethod
    def beats(self, record: Record, header: Path, signal: Floats, fs: float) -> Beats:
        """Return the beats that a method is given, with the labels of those that are examples."""

    def with_detections(self, subject: Subject) -> Subject:
        """Add the beats that a test record is also scored at, if the task has raw figures."""
        return subject

    def in_papers(self, record: str) -> bool:
        """Whether the papers' protocols draw on this record."""
        return True

    def metrics(self, confusion: Floats, left_out: Collection[str] = ()) -> dict[str, Floats]:
        """Classes that are `left_out` get no figures. Their examples still count as errors."""
        return mean_metrics(confusion, self.classes, left_out)


class Aami(BeatTask):
    """The five AAMI beat classes: DS1 and SVDB against DS2, or a user's own patients."""

    name = "aami"
    deciding, shown = "f1_SV", ()
    guarded = ("f1_S", "f1_V")
    tolerance = 0.02
    conditions: ClassVar[dict[str, str]] = {"": "test", RAW: "test, raw"}
    legend = "`test` is given the reference R positions; `test, raw` starts from the signal."
    protocols: ClassVar = {"paper": protocols.by_patient, "random": protocols.random_halves}

    svdb: bool = True
    detector: Detector = NETWORK
    #: A folder of the user's annotated recordings, to take the place of PhysioNet's.
    recordings: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)] | None = None

    @property
    def on_physionet(self) -> bool:
        """Whether its records are MIT-BIH's, with their rhythms and the noise records."""
        return isinstance(self.cohort(), PhysioNetCohort)

    def check(self) -> None:
        if self.recordings and self.simulated:
            raise EctopyError("the simulated task takes no recordings. Use the task aami.")
        if self.recordings and self.svdb and "svdb" in self.model_fields_set:
            raise EctopyError("recordings takes the place of MIT-BIH and SVDB. Remove svdb.")
        super().check()

    @property
    def classes(self) -> tuple[str, ...]:
        return AAMI_CLASSES

    def cohort(self) -> Cohort:
        return OwnCohort(self.recordings) if self.recordings else PhysioNetCohort(self.svdb)

    def beats(self, record: Record, header: Path, signal: Floats, fs: float) -> Beats:
        return read_beats(header)

    def with_detections(self, subject: Subject) -> Subject:
        tracing = subject.tracing
        return replace(subject, detected=detect_beats(tracing.signal_mv, tracing.fs, self.detector))

    def in_papers(self, record: str) -> bool:
        return not record.startswith("svdb/")

    def metrics(self, confusion: Floats, left_out: Collection[str] = ()) -> dict[str, Floats]:
        return without_classes(aami_metrics(confusion), left_out)


class SimulatedAami(Aami):
    """The demo's task. It has a name of its own so that no figure of it can pass for real."""

    name = "aami-simulated"
    simulated = True

    svdb: bool = False

    @field_validator("svdb")
    @classmethod
    def _has_no_svdb(cls, svdb: bool) -> bool:
        if svdb:
            raise ValueError("The simulated task uses no real records: remove this key")
        return svdb

    def cohort(self) -> Cohort:
        return SimulatedCohort()


class BeatTypes(BeatTask):
    """The five beat types of the phase-space paper."""

    name = "beat-types"
    symbols: ClassVar = {"N": "N", "PVC": "V", "LBBB": "L", "RBBB": "R", "paced": "/"}
    protocols: ClassVar = {"paper": protocols.RandomFolds((80, 76, 68, 78, 74), folds=10)}

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.symbols)

    def cohort(self) -> Cohort:
        return PhysioNetCohort(svdb=False, paced=True, standard=False)

    def beats(self, record: Record, header: Path, signal: Floats, fs: float) -> Beats:
        marks = read_marks(header).beats()
        return Beats(marks.samples, marks.labels(self.symbols))


class ExpertClasses(BeatTask):
    """The five classes of the study of mediator and experts, by a segment's central beat."""

    name = "expert-classes"
    symbols: ClassVar = {"LBBB": "L", "normal": "N", "PVC": "V", "RBBB": "R", "SVT": "AaJS"}
    protocols: ClassVar = _either_way(protocols.RandomFolds((20,) * 5, folds=5, repeats=10))

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.symbols)

    def beats(self, record: Record, header: Path, signal: Floats, fs: float) -> Beats:
        marks = read_marks(header).beats()
        labels = marks.labels(self.symbols)
        stray = (labels == self.classes.index("SVT")) & (marks.rhythms != "(SVTA")
        return Beats(marks.samples, np.where(stray, UNLABELLED, labels))


class Premature(BeatTask):
    """Stretches of 15,000 samples, by the kind of premature beat in them."""

    name, examples = "premature", "stretches"
    length_s: ClassVar = 15_000 / 360
    protocols: ClassVar = {"paper": protocols.PairFromEachRecord(repeats=5)}

    detector: Detector = NETWORK

    @property
    def classes(self) -> tuple[str, ...]:
        return ("normal", "PVC", "PAC")

    def input_detector(self) -> str:
        return self.detector

    def beats(self, record: Record, header: Path, signal: Floats, fs: float) -> Beats:
        samples, marks = detect_beats(signal, fs, self.detector), read_marks(header)
        return label_stretches(len(signal), fs, samples, marks, self.length_s, premature_class)


class Conditions(BeatTask):
    """Stretches of eight seconds, by one of eight conditions."""

    name, examples = "conditions", "stretches"
    caveat = (
        "Class and database go together here, so a model can score by telling recorders apart: VF "
        "is nearly all VFDB, CHB is LUDB and PTB-XL, ISCH is PTB-XL, and the rest is MIT-BIH. ISCH "
        "(ischaemic ST-T changes) stands in for cardiomyopathy, and SSS (sinus bradycardia) for "
        "sick sinus syndrome."
    )
    length_s: ClassVar = 8.0
    protocols: ClassVar = _either_way(protocols.RandomFolds((31, 24, 65, 28, 43, 29, 38, 51), 10))

    @property
    def classes(self) -> tuple[str, ...]:
        return conditions.CLASSES

    def cohort(self) -> Cohort:
        return conditions.ConditionsCohort()

    def input_detector(self) -> str:
        # Only MIT-BIH has reference beats, and using them there would give the database away.
        return GAPLESS

    def beats(self, record: Record, header: Path, signal: Floats, fs: float) -> Beats:
        lead = (len(signal), fs, detect_beats(signal, fs, self.input_detector()))
        if record.condition is None:
            marks = read_marks(header)
            return label_stretches(*lead, marks, self.length_s, conditions.condition_class)
        label = self.classes.index(record.condition)
        return label_stretches(*lead, Marks.none(), self.length_s, lambda *_: label)
