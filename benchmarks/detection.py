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

DS2_TARGET = 0.998
#: Noise is added to the first two minutes of each DS2 record.
NOISY_S, SNRS_DB = 120, (24, 18, 12, 6, 0, -6)
DAY_S, ROUNDS = 86_400, 3

Example = tuple[Floats, float, Integers]
Detector = Callable[[Floats, float], Integers]


def xqrs(signal: Floats, fs: float) -> Integers:
    return xqrs_detect(signal.astype(np.float64), fs, verbose=False)


DETECTORS: dict[str, Detector] = {
    "ectopy": detect_beats,
    "XQRS": xqrs,
    "SleepECG": detect_heartbeats,
}


def load(data: Path, name: str) -> Example:
    recording = read(data / name)
    return recording.signal_mv(), recording.fs, read_beats(data / f"{name}.hea").samples


def counts(detect: Detector, signal: Floats, fs: float, reference: Integers) -> tuple[int, int]:
    with warnings.catch_warnings(action="ignore"):
        found = np.sort(detect(signal, fs))
    return 2 * np.sum(match_beats(reference, found, fs) >= 0), len(reference) + len(found)


def gross_f1(detect: Detector, examples: Sequence[Example]) -> float:
    hits, total = np.sum(Parallel(-1)(delayed(counts)(detect, *e) for e in examples), axis=0)
    return hits / total


def noisy(clean: Sequence[Example], noise: Floats, snr_db: float) -> list[Example]:
    """Give each record its own part of the noise record's second half."""
    half, spoiled = noise[len(noise) // 2 :], []
    for number, (signal, fs, reference) in enumerate(clean):
        end = round(NOISY_S * fs)
        own, start = reference[reference < end], number * (len(half) - end) // len(clean)
        spoiled.append(
            (add_noise(signal[:end], fs, own, half[start : start + end], snr_db), fs, own)
        )
    return spoiled


def seconds(detect: Detector, signal: Floats, fs: float) -> float:
    start = time.perf_counter()
    detect(signal, fs)
    return time.perf_counter() - start


def main(data: Path) -> int:
    ds2 = [load(data, f"mitdb/{n}") for n in DS2]
    sets = {"DS2": ds2, "SVDB, 26 records": [load(data, f"svdb/{n}") for n in SVDB[1::2]]}
    for kind in ("em", "ma", "bw"):
        noise = read(data / "nstdb" / kind).signals_mv[:, 0]
        sets |= {f"`{kind}` at {snr_db} dB": noisy(ds2, noise, snr_db) for snr_db in SNRS_DB}
    rows, missed = [["Gross F1, 150 ms", *DETECTORS]], []
    for name, examples in sets.items():
        ours, *peers = scores = [gross_f1(detect, examples) for detect in DETECTORS.values()]
        rows.append([name, *(f"{score:.4f}" for score in scores)])
        missed += [name] * bool(ours < (DS2_TARGET if name == "DS2" else max(peers)))
    print(markdown_table(rows))

    fs = ds2[0][1]
    day = np.resize(np.concatenate([signal for signal, _, _ in ds2]), round(DAY_S * fs))
    timed = [
        [seconds(d, day, fs) for d in (detect_beats, detect_heartbeats)] for _ in range(ROUNDS)
    ]
    ours, theirs = np.median(timed, axis=0)
    print(
        f"24 h at {fs:g} Hz: {ours:.2f} s, and SleepECG {theirs:.2f} s: {theirs / ours:.1f} times."
    )
    missed += ["speed"] * bool(ours > theirs)
    print(f"MISSED: {', '.join(missed)}." if missed else "Every target is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
