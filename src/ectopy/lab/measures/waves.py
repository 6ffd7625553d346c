"""The `waves` measure: how accurately the onsets and ends of P, QRS and T are located.

The reference is the cardiologists' annotation of lead II in the Lobachevsky University Database
(LUDB), on records that the delineation networks were not trained on. Scoring starts from the raw
signal, so a beat that the detector misses counts as a miss of all its waves.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ectopy.datasets.physionet.ludb import HELD_OUT, fetch_ludb, read_waves
from ectopy.dsp.detection.detectors import detect_beats
from ectopy.dsp.waves import QRS, WAVES, boundaries, durations_ms
from ectopy.evaluation.boundaries import boundary_outcomes
from ectopy.evaluation.intervals import Estimate, bootstrap_means
from ectopy.evaluation.matching import match_beats
from ectopy.io.formats import read
from ectopy.lab.measures.measure import Measure, Measurement, Setup
from ectopy.lab.tasks.beats.tasks import BeatTask
from ectopy.recording import Floats, Integers

#: The name under which the results are listed, in place of a method's.
METHOD = "wave-boundaries"

_LEAD = "II"
#: A typical QRS duration. Always answering this is the baseline that a measurement has to beat.
_TYPICAL_QRS_MS = 95.0


class Waves(Measure[BeatTask]):
    """Downloads LUDB's held-out records, and reports their `wave_errors`."""

    def run(self, setup: Setup[BeatTask]) -> Iterator[Measurement]:
        downloads = setup.workspace.downloads("ludb")
        unfinished = setup.workspace.unfinished("ludb")
        headers = fetch_ludb(HELD_OUT, [_LEAD], downloads, unfinished)
        yield Measurement(METHOD, "test", wave_errors(headers), {"lead": _LEAD})


MEASURE = Waves


def wave_errors(headers: Sequence[Path]) -> dict[str, Estimate]:
    """Score the wave boundaries in lead II of LUDB records.

    Args:
        headers: The records' WFDB headers, with the annotation of lead II beside each.

    Returns:
        Means, each with a 95% interval over records. WAVE is p, qrs or t, and EDGE is onset or end.

        - `sensitivity_WAVE`: the share of the annotated waves that were found.
        - `ppv_WAVE`: the share of the found waves that are annotated, for P and T.
        - `WAVE_EDGE_bias_ms`, `WAVE_EDGE_error_ms`: a boundary's signed and absolute error.
        - `median_qrs_bias_ms`, `median_qrs_error_ms`: the same for a record's median QRS duration.
        - `constant_qrs_error_ms`: the absolute error of guessing one typical QRS duration.
        - `records`: the number of records.
    """
    record_names = [header.stem for header in headers]
    outcomes = [_record_outcomes(header) for header in headers]
    return bootstrap_means(record_names, outcomes) | {"records": Estimate.from_count(len(headers))}


def _record_outcomes(header: Path) -> dict[str, Floats]:
    """Return, for each metric, the values that one record adds to its mean."""
    recording = read(header)
    annotation = read_waves(header, _LEAD)
    signal_mv = recording.signal_mv(_LEAD)
    fs = recording.fs
    r_samples = detect_beats(signal_mv, fs)
    matches = match_beats(annotation.samples, r_samples, fs)

    outcomes: dict[str, Floats] = {}
    for wave in WAVES:
        # These arrays have a row for each beat, with the wave's onset and end in seconds.
        from_r_peak_s = boundaries(wave, signal_mv, fs, r_samples)
        from_record_start_s = from_r_peak_s + r_samples[:, None] / fs
        # LUDB annotates no P wave in a record's first beat, and no T wave in its last.
        scored_beats = annotation.annotated_beats(wave.name)
        predicted_s = _align_with_reference(from_record_start_s, matches)[scored_beats]
        reference_s = annotation.waves[wave.name][scored_beats] / fs

        outcomes |= boundary_outcomes(wave.name, wave.optional, predicted_s, reference_s)
        if wave is QRS:
            # As `analyze` reports it: over all the detected beats, whether annotated or not.
            outcomes |= _qrs_duration_outcomes(from_r_peak_s, reference_s)
    return outcomes


def _align_with_reference(bounds_s: Floats, matches: Integers) -> Floats:
    """Reorder the rows of the detected beats to those of the reference beats.

    Args:
        bounds_s: Each detected beat's onset and end, shape (n_detected, 2).
        matches: Each reference beat's row in `bounds_s`, or -1 if it was missed.

    Returns:
        Shape (n_reference, 2). The row of a missed beat is NaN.
    """
    # The index -1 picks the row of NaN that is added here.
    return np.vstack([bounds_s, [np.nan, np.nan]])[matches]


def _qrs_duration_outcomes(predicted_s: Floats, reference_s: Floats) -> dict[str, Floats]:
    """Compare a record's median QRS duration. Each argument has an onset and an end in each row."""
    predicted_ms = np.nanmedian(durations_ms(predicted_s))
    reference_ms = np.nanmedian(durations_ms(reference_s))
    return {
        "median_qrs_error_ms": np.abs([predicted_ms - reference_ms]),
        "median_qrs_bias_ms": np.array([predicted_ms - reference_ms]),
        "constant_qrs_error_ms": np.abs([_TYPICAL_QRS_MS - reference_ms]),
    }
