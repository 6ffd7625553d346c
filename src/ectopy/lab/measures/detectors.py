"""The beat detectors, with the published one as written and as tuned on development patients."""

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
from ectopy.recording import AAMI_CLASSES, Beats

_Values = Annotated[tuple[Annotated[float, Field(gt=0, le=10)], ...], Field(min_length=1)]


class Detectors(Measure):
    suits = Aami

    #: The grid on which the published detector is tuned.
    block_s: _Values = (0.3, 0.4, 0.5, 0.6, 0.7)
    level: _Values = (0.2, 0.3, 0.5, 0.7, 1.0)

    def run(self, setup: Setup) -> Iterator[Measurement]:
        bench = BeatBench(setup.workspace, setup.task)
        development = [s for s in bench.split.subjects if setup.task.in_papers(s.name)]
        grid = [
            f"{THRESHOLD}:block_s={b:g},level={v:g}" for b, v in product(self.block_s, self.level)
        ]
        tuned = max(grid, key=lambda detector: _scored(detector, development)["f1_detection"].value)
        named = {NETWORK: NETWORK, THRESHOLD: THRESHOLD, f"{THRESHOLD}-tuned": tuned}
        for name, detector in named.items():
            figures = _scored(detector, bench.test_split.subjects)
            if detector == tuned:
                chosen = parse_detector(tuned)[1].items()
                figures |= {key: Estimate(value, value, value) for key, value in chosen}
            yield Measurement(f"detector-{name}", "test", figures, {"detector": detector})


MEASURE = Detectors


def _scored(detector: str, subjects: Sequence[Subject]) -> dict[str, Estimate]:
    confusions = {}
    for subject in subjects:
        samples = detect_beats(subject.tracing.signal_mv, subject.tracing.fs, detector)
        found = Beats(samples, np.zeros(len(samples), np.int64))
        confusions[subject] = matched_confusion(
            subject.reference, found, subject.tracing.fs, len(AAMI_CLASSES)
        )
    estimates = scoring.raw_scores(confusions).estimates
    return {name: figure for name, figure in estimates.items() if name.endswith("_detection")}
