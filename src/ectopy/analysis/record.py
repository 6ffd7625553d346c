"""The analysis of a recording of several leads as a whole, which can get several labels at once.

`analyze_record` takes these steps:

1. Read at most the first minute.
2. Drop the flat or missing leads, and take the largest lead set that the model can use.
3. Check that at least one of those leads shows beats.
4. Get each label's probability from the model, and let it decide which labels apply.
"""

from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.analysis.outputs import (
    PROBABILITY_DECIMALS,
    TIME_DECIMALS,
    BaseAnalysis,
    provenance,
    summary_and_report_files,
)
from ectopy.analysis.waveform import varies
from ectopy.dsp.detection.detect import scan
from ectopy.errors import EctopyError
from ectopy.io.source import Source
from ectopy.methods.base import RecordMethod
from ectopy.methods.model import Model
from ectopy.recording import Recording

#: These models learn from resting ECGs of some seconds, so no more than this is read.
_MAX_ANALYSED_S = 60.0
#: The length of the shortest records in the PhysioNet/CinC Challenge 2021, their training data.
_MIN_DURATION_S = 5.0


@dataclass(frozen=True, eq=False)
class RecordAnalysis(BaseAnalysis):
    """The labels of a whole recording, as `analyze` returns them with a `multilead` model.

    `write` saves `NAME.summary.json` and `NAME.report.html`.

    Attributes:
        name: The recording's name, which starts the name of each output file.
        model: The model that labelled the recording.
        labels: The labels that the model gives the recording, the most probable first.
        probabilities: The probability of each of the model's labels. They need not sum to 1, and
            are not calibrated. It is `None` for a label with too few training examples to learn.
        recording: What the model saw: the leads that it used, and at most their first 60 s.
        warnings: What was odd about the file and how it was read, a sentence for each.
    """

    name: str
    model: Model
    labels: tuple[str, ...]
    probabilities: dict[str, float | None]
    recording: Recording = field(repr=False)
    #: The length of the whole input, of which `recording` may be only the start.
    _duration_s: float = field(repr=False)
    _file: Path | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return the contents of `NAME.summary.json`.

        Returns:
            A dictionary with these keys.

            - `name`, `labels`, `probabilities`: As the attributes, rounded to 4 decimals.
            - `leads`, `fs_hz`: The leads that the model used, and their sampling rate.
            - `warnings`: As the attribute, in a list.
            - `calibrated`: Whether the file stated the unit of its samples.
            - `duration_s`, `analysed_s`: The length of the input, and of the part that was used.
            - `model`, `ectopy_version`: Which model and version gave the results, and the model's
              test metrics.
        """
        rounded_probabilities = {
            label: None if probability is None else round(probability, PROBABILITY_DECIMALS)
            for label, probability in self.probabilities.items()
        }
        return {
            "name": self.name,
            "labels": list(self.labels),
            "probabilities": rounded_probabilities,
            "leads": list(self.recording.leads),
            "warnings": list(self.warnings),
            "fs_hz": self.recording.fs,
            "calibrated": self.recording.calibrated,
            "duration_s": round(self._duration_s, TIME_DECIMALS),
            "analysed_s": round(len(self.recording.signals_mv) / self.recording.fs, TIME_DECIMALS),
            **provenance(self.model),
        }

    def _short_summary(self) -> str:
        labels = ", ".join(f"{label} {self.probabilities[label]:.0%}" for label in self.labels)
        return f"{labels} from {len(self.recording.leads)} leads"

    def _output_files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.record import record_report

        summary = self.summary()
        return summary_and_report_files(summary, record_report(summary, self.recording))


def analyze_record(source: Source, model: Model, file: Path | None = None) -> RecordAnalysis:
    """Label a recording as a whole.

    Args:
        source: The recording.
        model: A model that labels whole recordings.
        file: The resolved path of the recording, if it has one. No output may replace it.

    Raises:
        EctopyError: If the recording is too short, has too few usable leads, or shows no beats.
    """
    estimator = model.record_estimator
    estimator.leads_used(source.leads)  # Refuse a file with too few leads before reading it.
    recording = _select_leads(_read_start(source), estimator)
    _check_has_beats(recording)

    predicted = estimator.predict_proba([recording])  # Shape (1, n_labels).
    probabilities: dict[str, float | None] = {}
    for label, probability, is_learned in zip(
        model.classes, predicted[0].tolist(), estimator.learned(), strict=True
    ):
        probabilities[label] = probability if is_learned else None

    labels = list(compress(model.classes, estimator.decide(predicted)[0]))
    labels.sort(key=lambda label: -(probabilities[label] or 0))
    return RecordAnalysis(
        name=source.name,
        model=model,
        labels=tuple(labels),
        probabilities=probabilities,
        recording=recording,
        _duration_s=source.n_samples / source.fs,
        _file=file,
        warnings=source.warnings,
    )


def _read_start(source: Source) -> Recording:
    """Read every lead up to `_MAX_ANALYSED_S`, or refuse a recording that is too short."""
    n_samples = min(source.n_samples, round(_MAX_ANALYSED_S * source.fs))
    if n_samples < _MIN_DURATION_S * source.fs:
        raise EctopyError(
            f"it lasts {n_samples / source.fs:.1f} s, and this model needs {_MIN_DURATION_S:g}. "
            "Give a longer recording, or check its rate."
        )
    signals_mv = source.read_window(0, n_samples, range(len(source.leads)))
    return Recording(signals_mv, source.fs, source.leads, source.name, source.calibrated)


def _select_leads(recording: Recording, estimator: RecordMethod) -> Recording:
    """Keep only the leads that the estimator will use.

    A lead whose electrode came off counts as absent. A smaller lead set may still be complete.
    """
    is_dead = np.array([not varies(signal_mv) for signal_mv in recording.signals_mv.T])
    try:
        leads = estimator.leads_used(list(compress(recording.leads, ~is_dead)))
    except EctopyError as error:
        dead_leads = ", ".join(compress(recording.leads, is_dead))
        raise EctopyError(
            f"it is flat or missing in {dead_leads}, and the other leads are too few for this "
            "model. Check the electrodes."
        ) from error
    signals_mv = recording.signals_mv[:, recording.columns(leads)]
    return Recording(signals_mv, recording.fs, leads, recording.name, recording.calibrated)


def _check_has_beats(recording: Recording) -> None:
    """Refuse a recording with no beats in any lead, since the model would label even noise."""
    for lead in recording.leads:
        if len(scan(recording.signal_mv(lead), recording.fs).samples):
            return
    duration_s = len(recording.signals_mv) / recording.fs
    raise EctopyError(
        f"no beats were found in its first {duration_s:.0f} s. Check that it is an "
        f"ECG, sampled at {recording.fs:g} Hz."
    )
