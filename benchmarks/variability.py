"""Compare ectopy's heart rate variability with NeuroKit2's, on the same real RR intervals.

    python benchmarks/variability.py [DATA]

The intervals are those of the reference beats, in every five minutes of DS1 that hold only normal
beats in sinus rhythm. NeuroKit2 does not leave out ectopic beats, so others would not compare.
The exit status is 1 if a median difference is too large.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import neurokit2
import numpy as np

from ectopy.datasets.physionet.mitbih import DS1
from ectopy.holter.beat_series import PAUSE_S, BeatSeries
from ectopy.holter.variability import variability
from ectopy.io.result_tables import markdown_table
from ectopy.io.wfdb import read_wfdb_annotations
from ectopy.recording import AAMI_SYMBOLS, Integers

FS_HZ = 360
RECORD_S = 1800
SEGMENT_S = 300
#: NeuroKit2's name for each measure.
NEUROKIT_NAMES = {
    "sdnn_ms": "HRV_SDNN",
    "rmssd_ms": "HRV_RMSSD",
    "pnn50_percent": "HRV_pNN50",
    "lf_ms2": "HRV_LF",
    "hf_ms2": "HRV_HF",
}
MAX_MEDIAN_DIFFERENCE = 0.05


def sinus_segments(data: Path) -> Iterator[Integers]:
    """Yield the sample index of each beat, for each segment of normal beats in sinus rhythm."""
    for record in DS1:
        beats = read_wfdb_annotations(data / f"mitdb/{record}.hea").beats()
        is_sinus = np.isin(beats.symbols, list(AAMI_SYMBOLS["N"])) & (beats.rhythms == "(N")
        segment_of_beat = beats.samples // (SEGMENT_S * FS_HZ)
        for segment in range(int(RECORD_S / SEGMENT_S)):
            is_inside = segment_of_beat == segment
            samples = beats.samples[is_inside]
            if is_sinus[is_inside].all() and np.diff(samples).max() < PAUSE_S * FS_HZ:
                yield samples


def with_ectopy(samples: Integers) -> list[float]:
    series = BeatSeries(samples / FS_HZ, "N" * len(samples), np.empty((0, 2)))
    result = variability(series, [], SEGMENT_S)
    return [result[name] for name in NEUROKIT_NAMES]


def with_neurokit(samples: Integers) -> list[float]:
    with warnings.catch_warnings(action="ignore"):
        result = {
            **neurokit2.hrv_time(samples, FS_HZ).iloc[0],
            **neurokit2.hrv_frequency(samples, FS_HZ, normalize=False).iloc[0],
        }
    return [result[name] for name in NEUROKIT_NAMES.values()]


def main(data: Path) -> int:
    segments = list(sinus_segments(data))
    ours = np.array([with_ectopy(samples) for samples in segments])
    theirs = np.array([with_neurokit(samples) for samples in segments])

    rows = [["Measure", "Median ratio", "Median difference", "Largest", "Correlation"]]
    agrees = True
    for name, our, their in zip(NEUROKIT_NAMES, ours.T, theirs.T, strict=True):
        ratios = our[their > 0] / their[their > 0]
        differences = np.abs(ratios - 1)
        agrees &= np.median(differences) <= MAX_MEDIAN_DIFFERENCE
        cells = [f"{np.median(differences):.1%}", f"{differences.max():.1%}"]
        correlation = np.corrcoef(our, their)[0, 1]
        rows.append([f"`{name}`", f"{np.median(ratios):.3f}", *cells, f"{correlation:.3f}"])
    print(markdown_table(rows))
    print(f"{len(segments)} segments, against NeuroKit2 {neurokit2.__version__}.")
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
