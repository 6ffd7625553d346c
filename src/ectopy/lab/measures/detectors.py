"""The `detectors` measure: how well each beat detector finds the test patients' beats.

It scores three: ectopy's network, the published threshold detector with its published options, and
that detector with options tuned by grid search on development patients.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field

from ectopy.dsp.detection.detectors import NETWORK, THRESHOLD, detect_beats, parse_detector
from ectopy.evaluation.intervals import Estimate
from ectopy.evaluation.matching import matched_confusion
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.tasks.beats import scoring
from ectopy.lab.tasks.beats.bench import BeatBench
from ectopy.lab.tasks.beats.splits import Subject
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.recording import AAMI_CLASSES, Beats, Integers

_GridValue = Annotated[float, Field(gt=0, le=10)]
_GridValues = Annotated[tuple[_GridValue, ...], Field(min_length=1)]


class Detectors(Measure[Aami]):
    """Compares the beat detectors by their sensitivity, PPV and F1."""

    task_class = Aami

    #: The values to try for the threshold detector's option `block_s`, in seconds.
    block_s: _GridValues = (0.3, 0.4, 0.5, 0.6, 0.7)
    #: The values to try for its option `level`.
    level: _GridValues = (0.2, 0.3, 0.5, 0.7, 1.0)

    def run(self, setup: Setup[Aami]) -> Iterator[Measurement]:
        bench = BeatBench(setup.workspace, setup.task)
        development = [
            subject
            for subject in bench.split.subjects
            if setup.task.is_used_by_papers(subject.name)
        ]
        tuned = self._tune_threshold_detector(development)

        detectors = {NETWORK: NETWORK, THRESHOLD: THRESHOLD, f"{THRESHOLD}-tuned": tuned}
        for name, detector in detectors.items():
            estimates = _score_detector(detector, bench.test_split.subjects)
            if detector == tuned:
                # The chosen options are reported as metrics, so that they reach `results.csv`.
                _, options = parse_detector(tuned)
                for option, value in options.items():
                    estimates[option] = Estimate(value, value, value)
            yield Measurement(f"detector-{name}", "test", estimates, {"detector": detector})

    def _tune_threshold_detector(self, subjects: Sequence[Subject]) -> str:
        """Return the threshold detector, with the grid's options that give the best F1."""
        grid = [
            f"{THRESHOLD}:block_s={block_s:g},level={level:g}"
            for block_s, level in product(self.block_s, self.level)
        ]

        def detection_f1(detector: str) -> float:
            return _score_detector(detector, subjects)["f1_detection"].value

        return max(grid, key=detection_f1)


MEASURE = Detectors


def _score_detector(detector: str, subjects: Sequence[Subject]) -> dict[str, Estimate]:
    detections = {
        subject: detect_beats(subject.tracing.signal_mv, subject.tracing.fs, detector)
        for subject in subjects
    }
    return score_detections(detections)


def score_detections(detections: dict[Subject, Integers]) -> dict[str, Estimate]:
    """Return `sensitivity_detection`, `ppv_detection` and `f1_detection` of these R peaks."""
    confusions = {}
    for subject, r_samples in detections.items():
        # Detection metrics do not look at the classes, so every beat is labelled with the first.
        detected = Beats(r_samples, np.zeros(len(r_samples), np.int64))
        confusions[subject] = matched_confusion(
            subject.reference_beats, detected, subject.tracing.fs, len(AAMI_CLASSES)
        )
    estimates = scoring.score_raw_confusions(confusions).estimates
    return {name: estimate for name, estimate in estimates.items() if name.endswith("_detection")}
