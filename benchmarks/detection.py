"""Score and time beat detection beside wfdb's XQRS and SleepECG, on the same signals in one run.

    python benchmarks/detection.py [DATA]

DATA is the folder that `ectopy fetch` fills. Our detector learned from none of the signals or noise
here. The exit status is 1 if a target is missed.
"""

import sys
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from sleepecg import detect_heartbeats
from wfdb.processing import xqrs_detect

from ectopy import detect_beats, read
from ectopy.datasets.physionet.mitbih import DS2, SVDB
from ectopy.dsp.noise import add_noise
from ectopy.evaluation.matching import match_beats
from ectopy.io.result_tables import markdown_table
from ectopy.io.wfdb import read_beats
from ectopy.recording import Floats, Integers

#: The target on DS2. On every other set, the target is the better peer's F1.
DS2_TARGET_F1 = 0.998
#: NSTDB's noise records: electrode motion, muscle artefact and baseline wander.
NOISE_RECORDS = ("em", "ma", "bw")
SNRS_DB = (24, 18, 12, 6, 0, -6)
#: Noise is added to this much of the start of each DS2 record.
NOISY_S = 120
DAY_S = 86_400
TIMING_ROUNDS = 3

Detector = Callable[[Floats, float], Integers]


class Example(NamedTuple):
    """One lead, its sampling rate in Hz, and the sample index of each reference beat."""

    signal_mv: Floats
    fs: float
    reference: Integers


def xqrs(signal_mv: Floats, fs: float) -> Integers:
    return xqrs_detect(signal_mv.astype(np.float64), fs, verbose=False)


DETECTORS: dict[str, Detector] = {
    "ectopy": detect_beats,
    "XQRS": xqrs,
    "SleepECG": detect_heartbeats,
}


def load_example(data: Path, name: str) -> Example:
    recording = read(data / name)
    return Example(recording.signal_mv(), recording.fs, read_beats(data / f"{name}.hea").samples)


def count_matches(detect: Detector, example: Example) -> tuple[int, int, int]:
    """Return the numbers of matched, reference and detected beats."""
    with warnings.catch_warnings(action="ignore"):
        detected = np.sort(detect(example.signal_mv, example.fs))
    n_matched = np.sum(match_beats(example.reference, detected, example.fs) >= 0)
    return n_matched, len(example.reference), len(detected)


def gross_f1(detect: Detector, examples: Sequence[Example]) -> float:
    """Return the F1 over the pooled beats of all the examples."""
    counts = Parallel(n_jobs=-1)(delayed(count_matches)(detect, example) for example in examples)
    n_matched, n_reference, n_detected = np.sum(counts, axis=0)
    return 2 * n_matched / (n_reference + n_detected)


def with_noise(clean: Sequence[Example], noise: Floats, snr_db: float) -> list[Example]:
    """Add a different part of the noise record's second half to the start of each example."""
    held_out_noise = noise[len(noise) // 2 :]
    noisy = []
    for index, (signal_mv, fs, reference) in enumerate(clean):
        n_samples = round(NOISY_S * fs)
        beats = reference[reference < n_samples]
        start = index * (len(held_out_noise) - n_samples) // len(clean)
        noise_segment = held_out_noise[start : start + n_samples]
        noisy_mv = add_noise(signal_mv[:n_samples], fs, beats, noise_segment, snr_db)
        noisy.append(Example(noisy_mv, fs, beats))
    return noisy


def time_detector(detect: Detector, signal_mv: Floats, fs: float) -> float:
    start = time.perf_counter()
    detect(signal_mv, fs)
    return time.perf_counter() - start


def compare_accuracy(test_sets: dict[str, list[Example]]) -> list[str]:
    """Print each detector's F1 on each set, and return the sets on which ours misses its target."""
    rows = [["Signal", *DETECTORS]]
    missed = []
    for name, examples in test_sets.items():
        scores = [gross_f1(detect, examples) for detect in DETECTORS.values()]
        rows.append([name, *(f"{score:.4f}" for score in scores)])
        our_f1, *peer_f1s = scores
        target_f1 = DS2_TARGET_F1 if name == "DS2" else max(peer_f1s)
        if our_f1 < target_f1:
            missed.append(name)
    print(markdown_table(rows))
    return missed


def compare_speed(examples: Sequence[Example]) -> bool:
    """Print our time and SleepECG's on a day of signal, and return whether ours is no slower."""
    fs = examples[0].fs
    joined_mv = np.concatenate([example.signal_mv for example in examples])
    day_mv = np.resize(joined_mv, round(DAY_S * fs))
    times_s = [
        (time_detector(detect_beats, day_mv, fs), time_detector(detect_heartbeats, day_mv, fs))
        for _ in range(TIMING_ROUNDS)
    ]
    our_s, sleepecg_s = np.median(times_s, axis=0)
    print(
        f"For 24 h at {fs:g} Hz, ectopy takes {our_s:.2f} s. "
        f"That is {sleepecg_s / our_s:.1f} times as fast as SleepECG."
    )
    return our_s <= sleepecg_s


def main(data: Path) -> int:
    ds2 = [load_example(data, f"mitdb/{name}") for name in DS2]
    svdb = [load_example(data, f"svdb/{name}") for name in SVDB[1::2]]
    test_sets = {"DS2": ds2, "SVDB, 26 records": svdb}
    for noise_name in NOISE_RECORDS:
        noise = read(data / "nstdb" / noise_name).signals_mv[:, 0]
        for snr_db in SNRS_DB:
            test_sets[f"`{noise_name}` at {snr_db} dB"] = with_noise(ds2, noise, snr_db)

    missed = compare_accuracy(test_sets)
    if not compare_speed(ds2):
        missed.append("speed")
    print(f"MISSED: {', '.join(missed)}." if missed else "Every target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
