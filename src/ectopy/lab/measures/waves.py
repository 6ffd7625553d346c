"""Wave boundaries against LUDB's marks in lead II, on records that the networks never saw."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ectopy.datasets.physionet.ludb import HELD_OUT, fetch_ludb, read_waves
from ectopy.dsp.detection.detectors import detect_beats
from ectopy.dsp.waves import QRS, WAVES, boundaries, durations_ms
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.evaluation.matching import match_beats
from ectopy.io.formats import read
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.recording import Floats

LEAD, METHOD = "II", "wave-boundaries"
#: What a guess that ignores the signal would answer.
_USUAL_QRS_MS = 95.0


class Waves(Measure):
    def run(self, setup: Setup) -> Iterator[Measurement]:
        folders = (setup.workspace.downloads("ludb"), setup.workspace.unfinished("ludb"))
        figures = wave_errors(fetch_ludb(HELD_OUT, [LEAD], *folders))
        yield Measurement(METHOD, "test", figures, {"lead": LEAD})


MEASURE = Waves


def wave_errors(headers: Sequence[Path]) -> dict[str, Estimate]:
    """Score records from the raw signal. Every figure is a mean, with an interval over records."""
    figures = bootstrap_means([h.stem for h in headers], list(map(_record_errors, headers)))
    return figures | {"records": Estimate.exactly(len(headers))}


def _record_errors(header: Path) -> dict[str, Floats]:
    recording, marked = read(header), read_waves(header, LEAD)
    signal, fs = recording.signal_mv(LEAD), recording.fs
    samples = detect_beats(signal, fs)
    partner, errors = match_beats(marked.samples, samples, fs), dict[str, Floats]()
    for wave in WAVES:
        bounds_s, judged = boundaries(wave, signal, fs, samples), marked.judged(wave.name)
        # A missed beat takes the added last row.
        ours_s = np.vstack([bounds_s + samples[:, None] / fs, [np.nan] * 2])[partner][judged]
        theirs_s = marked.waves[wave.name][judged] / fs
        found, there = np.isfinite(ours_s[:, 0]), np.isfinite(theirs_s[:, 0])
        errors[f"sensitivity_{wave.name}"] = found[there].astype(float)
        if wave.optional:
            errors[f"ppv_{wave.name}"] = there[found].astype(float)
        for end, off_ms in zip(
            ("onset", "end"), 1000 * (ours_s - theirs_s)[found & there].T, strict=True
        ):
            errors[f"{wave.name}_{end}_bias_ms"] = off_ms
            errors[f"{wave.name}_{end}_error_ms"] = np.abs(off_ms)
        if wave is QRS:
            # As `analyze` reports it: over all the beats that it finds, marked or not.
            ours_ms, theirs_ms = (np.nanmedian(durations_ms(s)) for s in (bounds_s, theirs_s))
            errors["median_qrs_error_ms"] = np.abs([ours_ms - theirs_ms])
            errors["median_qrs_bias_ms"] = np.array([ours_ms - theirs_ms])
            errors["constant_qrs_error_ms"] = np.abs([_USUAL_QRS_MS - theirs_ms])
    return errors
