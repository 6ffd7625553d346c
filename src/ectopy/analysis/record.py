"""Labelling a whole recording of several leads."""

from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.analysis.outputs import Written, provenance, summary_files
from ectopy.dsp.detection.detect import scan
from ectopy.errors import EctopyError
from ectopy.io.source import Source
from ectopy.methods.model import Model
from ectopy.recording import Recording

#: These models learn from resting ECGs of some seconds, so no more than this is read.
LONGEST_S = 60.0
#: The challenge's shortest records have this.
_SHORTEST_S = 5.0


@dataclass(frozen=True, eq=False)
class RecordAnalysis(Written):
    """A recording's labels. Each has a probability of its own, which is not calibrated."""

    name: str
    model: Model
    #: Those that the model gives it, the likeliest first.
    labels: tuple[str, ...]
    #: `None` for a label of which the model saw too few examples to learn it.
    probabilities: dict[str, float | None]
    #: The leads and the stretch that the model was given.
    recording: Recording = field(repr=False)
    _duration_s: float = field(repr=False)
    _file: Path | None = field(default=None, repr=False)

    def summary(self) -> dict[str, Any]:
        """Return the contents of the summary file."""
        return {
            "name": self.name,
            "labels": list(self.labels),
            "probabilities": {k: p and round(p, 4) for k, p in self.probabilities.items()},
            "leads": list(self.recording.leads),
            "fs_hz": self.recording.fs,
            "calibrated": self.recording.calibrated,
            "duration_s": round(self._duration_s, 3),
            "analysed_s": round(len(self.recording.signals_mv) / self.recording.fs, 3),
            **provenance(self.model),
        }

    def _gist(self) -> str:
        given = (f"{name} {self.probabilities[name]:.0%}" for name in self.labels)
        return f"{', '.join(given)} from {len(self.recording.leads)} leads"

    def _files(self) -> dict[str, bytes]:
        from ectopy.analysis.report.record import record_report

        summary = self.summary()
        return summary_files(summary, record_report(summary, self.recording))


def analyze_record(source: Source, model: Model, file: Path | None = None) -> RecordAnalysis:
    estimator, length = model.record_estimator, min(source.length, round(LONGEST_S * source.fs))
    estimator.leads_used(source.leads)
    if length < _SHORTEST_S * source.fs:
        raise EctopyError(
            f"it lasts {length / source.fs:.1f} s, and this model needs {_SHORTEST_S:g}. "
            "Give a longer recording, or check its rate."
        )
    signals_mv = source.window(0, length, range(len(source.leads)))
    # A lead that came off is as good as absent, and a smaller set may still be whole.
    alive = [np.unique(lead[np.isfinite(lead)]).size > 1 for lead in signals_mv.T]
    try:
        used = estimator.leads_used(list(compress(source.leads, alive)))
    except EctopyError as error:
        dead = ", ".join(compress(source.leads, np.logical_not(alive)))
        raise EctopyError(
            f"it is flat or missing in {dead}, and the other leads are too few for this model. "
            "Check the electrodes."
        ) from error
    columns = Recording(signals_mv, source.fs, source.leads).columns(used)
    recording = Recording(signals_mv[:, columns], source.fs, used, source.name, source.calibrated)
    if not any(len(scan(recording.signal_mv(lead), source.fs).samples) for lead in used):
        raise EctopyError(
            f"no beats were found in its first {length / source.fs:.0f} s. Check that it is an "
            f"ECG, sampled at {source.fs:g} Hz."
        )

    chances = estimator.predict_proba([recording])
    known = zip(model.classes, chances[0].tolist(), estimator.learned(), strict=True)
    probabilities = {name: chance if learned else None for name, chance, learned in known}
    given = compress(model.classes, estimator.decide(chances)[0])
    labels = tuple(sorted(given, key=lambda name: -(probabilities[name] or 0)))
    duration_s = source.length / source.fs
    return RecordAnalysis(source.name, model, labels, probabilities, recording, duration_s, file)
