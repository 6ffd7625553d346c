"""The tasks on beats.

`Aami` is the main one. The others repeat the tasks of the implemented papers. Two of those,
`Premature` and `Conditions`, classify segments of a record and not single beats. A segment is
centred on a beat, which carries the segment's label, and all other beats are `UNLABELLED`. So any
beat method can be trained on them.
"""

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
from ectopy.datasets.segments import label_segments, premature_class
from ectopy.datasets.simulated.cohort import SimulatedCohort
from ectopy.dsp.detection.detectors import GAPLESS, NETWORK, detect_beats, parse_detector
from ectopy.dsp.detection.scanned import scan_lead
from ectopy.dsp.detection.voting import vote_on_beats
from ectopy.errors import EctopyError
from ectopy.evaluation.aami import aami_metrics
from ectopy.evaluation.metrics import macro_metrics, without_classes
from ectopy.io.wfdb import WfdbAnnotations, read_beats, read_wfdb_annotations
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.task import Integer, Task
from ectopy.recording import AAMI_CLASSES, UNLABELLED, Beats, Floats

#: The prefix of a metric that was measured from the raw signal, with the task's beat detector.
RAW_PREFIX = "raw_"
#: Cross-validation can score a class only if one fold holds it while another is there to teach it.
MIN_FOLDS_PER_CLASS = 2
#: The indices of the AAMI classes that count as ectopy.
ECTOPIC_INDICES = (AAMI_CLASSES.index("S"), AAMI_CLASSES.index("V"))
# The guards against false ectopy in healthy people, which `guards.py` measures.
FALSE_ECTOPY_HANDHELD = "false_ectopy_handheld"
FALSE_ECTOPY_SINUS = "false_ectopy_sinus"
_FALSE_ECTOPY_GUARDS = (FALSE_ECTOPY_HANDHELD, FALSE_ECTOPY_SINUS)

_MITBIH_FS_HZ = 360
#: The length of a segment in the paper that the `premature` task comes from, at MIT-BIH's rate.
_PREMATURE_SEGMENT_SAMPLES = 15_000
#: MIT-BIH's rhythm annotation for supraventricular tachyarrhythmia.
_SVT_RHYTHM = "(SVTA"


def _validate_detector(detector: str) -> str:
    try:
        parse_detector(detector)
    except EctopyError as error:
        # pydantic reports only a ValueError, and `read_params` adds the full stop again.
        raise ValueError(str(error).removesuffix(".")) from error
    return detector


#: A beat detector's name with any options, as `detect_beats` takes it.
Detector = Annotated[str, AfterValidator(_validate_detector)]


def _from_many_or_few_records(folds: protocols.RandomFolds) -> dict[str, protocols.Protocol]:
    """Return two protocols, for a paper that does not say how many records its segments came from.

    "paper" spreads each class's segments over all its records. "few" uses up one record at a time.
    """
    return {"paper": folds, "few": replace(folds, spread=False)}


class BeatTask(Task):
    """A task that classifies the beats of a record.

    By default it develops on MIT-BIH's DS1 and tests on DS2, and all its classes count alike.
    """

    unit = "beat"
    section = "tasks"
    deciding_metric = "sensitivity"
    extra_metrics: ClassVar[tuple[str, ...]] = ("ppv", "f1")
    test_conditions: ClassVar[dict[str, str]] = {"": "test"}
    legend = (
        "sensitivity, ppv and f1 are means over the classes, ppv over those that were answered. "
        "The first is the accuracy that equally large classes would give."
    )
    #: What its examples are called in a model's description.
    examples_noun: ClassVar[str] = "beats"
    #: The ways in which its papers split the examples into training and test. Each row of a
    #: method's published results names one of the keys.
    paper_protocols: ClassVar[dict[str, protocols.Protocol]]

    #: The number of cross-validation folds, which are grouped by patient.
    folds: Annotated[Integer, Field(ge=2)] = 3

    def check(self) -> None:
        n_patients = len({record.patient for record in self.cohort().development()})
        if 0 < n_patients < self.folds:
            raise EctopyError(
                f"folds is {self.folds}, and there are {n_patients} patients. Lower it."
            )

    def cohort(self) -> Cohort:
        """Return the task's development and test records."""
        return PhysioNetCohort(svdb=False, standard=False)

    @abstractmethod
    def labelled_beats(self, record: Record, header: Path, signal_mv: Floats, fs: float) -> Beats:
        """Return the beats of a record that a method is given, with their labels.

        Args:
            record: The record.
            header: Its WFDB header. Its annotation file lies beside that.
            signal_mv: The record's lead in mV, shape (n_samples,).
            fs: The sampling rate in Hz.

        Returns:
            Each beat's R position and class index. A beat that is no example is `UNLABELLED`.
        """

    def with_detections(self, subject: Subject) -> Subject:
        """Add the detector's beats to a record, if the task is also scored from the raw signal."""
        return subject

    def has_background(self) -> bool:
        """Return whether the task offers its methods a `Background`."""
        return False

    def false_ectopy_guards(self) -> tuple[str, ...]:
        """Return the metrics that are to be measured on records of healthy people."""
        return ()

    def is_used_by_papers(self, record_name: str) -> bool:
        """Return whether the papers' protocols draw on this record."""
        return True

    def metrics(self, confusion: Floats, left_out: Collection[str] = ()) -> dict[str, Floats]:
        """Compute the task's metrics.

        Args:
            confusion: Counts of reference class by predicted class, shape
                (..., n_classes, n_classes).
            left_out: The names of classes that get no metrics. Their misclassified examples still
                count as errors of the other classes.

        Returns:
            Each metric by name, with the leading shape of `confusion`.
        """
        return macro_metrics(confusion, self.classes, left_out)


class Aami(BeatTask):
    """The five AAMI beat classes: N, S, V, F and Q.

    It develops on DS1 and SVDB and tests on DS2, unless it is given a user's own recordings.
    """

    name = "aami"
    deciding_metric = "f1_SV"
    guarded_metrics = ("f1_S", "f1_V", *_FALSE_ECTOPY_GUARDS)
    lower_is_better = _FALSE_ECTOPY_GUARDS
    optional_metrics = _FALSE_ECTOPY_GUARDS
    card_metrics = _FALSE_ECTOPY_GUARDS
    tolerance = 0.02
    extra_metrics = ()
    test_conditions: ClassVar[dict[str, str]] = {"": "test", RAW_PREFIX: "test, raw"}
    legend = "`test` is given the reference R positions; `test, raw` starts from the signal."
    paper_protocols: ClassVar = {"paper": protocols.by_patient, "random": protocols.random_halves}

    #: Whether records of the MIT-BIH Supraventricular Arrhythmia Database (SVDB) are added to DS1.
    svdb: bool = True
    #: The detector with which the test records are scored from the raw signal.
    detector: Detector = NETWORK
    #: A folder of the user's annotated recordings, which take the place of PhysioNet's.
    recordings: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)] | None = None
    #: Whether promotion also guards against false ectopy in healthy people.
    guard_false_ectopy: bool = False
    #: Whether methods are also offered real rhythms and short recordings of many more patients.
    background: bool = False

    @property
    def classes(self) -> tuple[str, ...]:
        return AAMI_CLASSES

    @property
    def uses_physionet(self) -> bool:
        """Whether its records are MIT-BIH's. Only then are there rhythms and recorded noise."""
        return isinstance(self.cohort(), PhysioNetCohort)

    def check(self) -> None:
        if self.recordings and self.simulated:
            raise EctopyError("the simulated task takes no recordings. Use the task aami.")
        if self.background and self.simulated:
            raise EctopyError("the simulated task downloads nothing. Remove background.")
        asks_for_svdb = self.svdb and "svdb" in self.model_fields_set
        if self.recordings and asks_for_svdb:
            raise EctopyError("recordings takes the place of MIT-BIH and SVDB. Remove svdb.")
        super().check()

    def cohort(self) -> Cohort:
        if self.recordings:
            return OwnCohort(self.recordings)
        return PhysioNetCohort(self.svdb)

    def labelled_beats(self, record: Record, header: Path, signal_mv: Floats, fs: float) -> Beats:
        return read_beats(header)

    def with_detections(self, subject: Subject) -> Subject:
        tracing = subject.tracing
        if tracing.other_leads_mv and self.detector == NETWORK:
            leads = [scan_lead(lead.signal_mv, lead.fs) for lead in tracing.each_lead()]
            detected_samples = leads[0].tracing.samples
            voted_samples = vote_on_beats(leads)
        else:
            detected_samples = detect_beats(tracing.signal_mv, tracing.fs, self.detector)
            voted_samples = None
        return replace(subject, detected_samples=detected_samples, voted_samples=voted_samples)

    def has_background(self) -> bool:
        return self.background

    def false_ectopy_guards(self) -> tuple[str, ...]:
        return _FALSE_ECTOPY_GUARDS if self.guard_false_ectopy else ()

    def is_used_by_papers(self, record_name: str) -> bool:
        return not record_name.startswith("svdb/")

    def metrics(self, confusion: Floats, left_out: Collection[str] = ()) -> dict[str, Floats]:
        return without_classes(aami_metrics(confusion), left_out)


class SimulatedAami(Aami):
    """The demo's task: `Aami` on simulated patients.

    It has a name of its own, so that none of its scores can be mistaken for a real one.
    """

    name = "aami-simulated"
    simulated = True

    svdb: bool = False

    @field_validator("svdb")
    @classmethod
    def _refuse_svdb(cls, svdb: bool) -> bool:
        if svdb:
            raise ValueError("The simulated task uses no real records: remove this key")
        return svdb

    def cohort(self) -> Cohort:
        return SimulatedCohort()


class BeatTypes(BeatTask):
    """The five beat types of the phase-space paper (Nejadgholi, Moradi and Abdol Ali).

    They are normal, premature ventricular contraction (PVC), left and right bundle branch block
    (LBBB, RBBB), and paced.
    """

    name = "beat-types"
    #: The WFDB beat symbols of each class.
    class_symbols: ClassVar = {"N": "N", "PVC": "V", "LBBB": "L", "RBBB": "R", "paced": "/"}
    #: The paper's number of examples of each class.
    paper_counts: ClassVar = (80, 76, 68, 78, 74)
    paper_protocols: ClassVar = {"paper": protocols.RandomFolds(paper_counts, folds=10)}

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.class_symbols)

    def cohort(self) -> Cohort:
        return PhysioNetCohort(svdb=False, paced=True, standard=False)

    def labelled_beats(self, record: Record, header: Path, signal_mv: Floats, fs: float) -> Beats:
        annotations = read_wfdb_annotations(header).beats()
        return Beats(annotations.samples, annotations.labels(self.class_symbols))


class ExpertClasses(BeatTask):
    """The five classes of the study behind the `experts` method, by a segment's central beat.

    They are left and right bundle branch block (LBBB, RBBB), normal, premature ventricular
    contraction (PVC), and supraventricular tachycardia (SVT).
    """

    name = "expert-classes"
    #: The WFDB beat symbols of each class.
    class_symbols: ClassVar = {"LBBB": "L", "normal": "N", "PVC": "V", "RBBB": "R", "SVT": "AaJS"}
    #: The study's number of examples of each class.
    paper_counts: ClassVar = (20, 20, 20, 20, 20)
    paper_protocols: ClassVar = _from_many_or_few_records(
        protocols.RandomFolds(paper_counts, folds=5, repeats=10)
    )

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.class_symbols)

    def labelled_beats(self, record: Record, header: Path, signal_mv: Floats, fs: float) -> Beats:
        annotations = read_wfdb_annotations(header).beats()
        labels = annotations.labels(self.class_symbols)
        # A supraventricular beat is an example of SVT only while the annotated rhythm is SVT.
        is_supraventricular = labels == self.classes.index("SVT")
        is_outside_svt = is_supraventricular & (annotations.rhythms != _SVT_RHYTHM)
        return Beats(annotations.samples, np.where(is_outside_svt, UNLABELLED, labels))


class Premature(BeatTask):
    """Segments of about 42 seconds, by the kind of premature beat in them.

    A segment holds none (normal), premature ventricular contractions (PVC), or premature atrial
    contractions (PAC).
    """

    name = "premature"
    examples_noun = "stretches"
    segment_length_s: ClassVar = _PREMATURE_SEGMENT_SAMPLES / _MITBIH_FS_HZ
    paper_protocols: ClassVar = {"paper": protocols.PairFromEachRecord(repeats=5)}

    #: The detector that finds the beats which a method is given.
    detector: Detector = NETWORK

    @property
    def classes(self) -> tuple[str, ...]:
        return ("normal", "PVC", "PAC")

    def input_detector(self) -> str:
        return self.detector

    def labelled_beats(self, record: Record, header: Path, signal_mv: Floats, fs: float) -> Beats:
        r_samples = detect_beats(signal_mv, fs, self.detector)
        annotations = read_wfdb_annotations(header)
        return label_segments(
            len(signal_mv), fs, r_samples, annotations, self.segment_length_s, premature_class
        )


class Conditions(BeatTask):
    """Segments of eight seconds, by one of eight cardiac conditions, from four databases."""

    name = "conditions"
    examples_noun = "stretches"
    caveat = (
        "Class and database go together here, so a model can score by telling recorders apart: VF "
        "is nearly all VFDB, CHB is LUDB and PTB-XL, ISCH is PTB-XL, and the rest is MIT-BIH. ISCH "
        "(ischaemic ST-T changes) stands in for cardiomyopathy, and SSS (sinus bradycardia) for "
        "sick sinus syndrome."
    )
    segment_length_s: ClassVar = 8.0
    #: The paper's number of examples of each class.
    paper_counts: ClassVar = (31, 24, 65, 28, 43, 29, 38, 51)
    paper_protocols: ClassVar = _from_many_or_few_records(
        protocols.RandomFolds(paper_counts, folds=10)
    )

    @property
    def classes(self) -> tuple[str, ...]:
        return conditions.CLASSES

    def cohort(self) -> Cohort:
        return conditions.ConditionsCohort()

    def input_detector(self) -> str:
        # Every record gets detected beats. Only MIT-BIH has reference beats, and using them there
        # would tell a model which database a segment is from.
        return GAPLESS

    def labelled_beats(self, record: Record, header: Path, signal_mv: Floats, fs: float) -> Beats:
        n_samples = len(signal_mv)
        length_s = self.segment_length_s
        r_samples = detect_beats(signal_mv, fs, self.input_detector())
        if record.condition is None:
            # The record is annotated, so each segment's beats and rhythms decide its class.
            annotations = read_wfdb_annotations(header)
            return label_segments(
                n_samples, fs, r_samples, annotations, length_s, conditions.condition_class
            )

        # The record has one diagnosis and no annotations, so all its segments have that class.
        record_label = self.classes.index(record.condition)
        return label_segments(
            n_samples,
            fs,
            r_samples,
            WfdbAnnotations.empty(),
            length_s,
            lambda symbols, rhythms: record_label,
        )
