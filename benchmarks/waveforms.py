"""Count how often the check of a channel's waveform rules out, or doubts, a real ECG.

    python benchmarks/waveforms.py MIRROR

MIRROR is a folder in PhysioNet's layout. Only development patients are used. Each case is one lead
for ten seconds, which is the least that the check is usually given. The exit status is 1 if any
real ECG is ruled out.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ectopy import read
from ectopy.analysis.waveform import look_at
from ectopy.datasets.physionet import ludb
from ectopy.datasets.physionet.mitbih import DS1, PACED_DEVELOPMENT, SVDB
from ectopy.datasets.rhythm.holter import VFDB_DEVELOPMENT
from ectopy.dsp.noise import qrs_amplitude
from ectopy.io.result_tables import markdown_table
from ectopy.io.wfdb import read_beats, read_wfdb_annotations
from ectopy.recording import Floats

WINDOW_S = 10
WINDOWS_PER_LEAD = 4
VENTRICULAR_RHYTHMS = ("(VF", "(VFIB", "(VFL", "(VT")
#: The added noise has this standard deviation, as a share of the QRS complex's height.
NOISE_SHARE = 0.25

Case = tuple[Floats, float]


def spread_windows(headers: list[Path], n_windows: int) -> Iterator[Case]:
    for header in headers:
        recording = read(header)
        length = round(WINDOW_S * recording.fs)
        for start in np.linspace(0, len(recording.signals_mv) - length, n_windows).astype(int):
            for lead_mv in recording.signals_mv[start : start + length].T:
                yield lead_mv, recording.fs


def ventricular_windows(headers: list[Path]) -> Iterator[Case]:
    """Yield the start of each episode of VF, flutter or VT that fills a window."""
    for header in headers:
        recording = read(header)
        length = round(WINDOW_S * recording.fs)
        starts, _, rhythms = read_wfdb_annotations(header)
        ends = np.append(starts[1:], len(recording.signals_mv))
        for start, end, rhythm in zip(starts, ends, rhythms, strict=True):
            for first in range(start, end - length, length)[:WINDOWS_PER_LEAD]:
                if rhythm in VENTRICULAR_RHYTHMS:
                    for lead_mv in recording.signals_mv[first : first + length].T:
                        yield lead_mv, recording.fs


def noisy_windows(headers: list[Path], noise_folder: Path) -> Iterator[Case]:
    noises = [read(noise_folder / name).signals_mv[:, 0] for name in ("em", "ma", "bw")]
    for index, header in enumerate(headers):
        recording = read(header)
        signal_mv = recording.signal_mv()
        height_mv = qrs_amplitude(signal_mv, recording.fs, read_beats(header).samples)
        length = round(WINDOW_S * recording.fs)
        window = slice(index * length, (index + 1) * length)
        for noise in noises:
            added_mv = noise[window] * NOISE_SHARE * height_mv / noise[window].std()
            yield signal_mv[window] + added_mv, recording.fs


def main(mirror: Path) -> int:
    ds1 = [mirror / f"mitdb/1.0.0/{name}.hea" for name in DS1]
    svdb = [mirror / f"svdb/1.0.0/{name}.hea" for name in SVDB]
    paced = [mirror / f"mitdb/1.0.0/{name}.hea" for name in PACED_DEVELOPMENT]
    vfdb = [mirror / f"vfdb/1.0.0/{name}.hea" for name in VFDB_DEVELOPMENT]
    resting = [mirror / f"{ludb.REMOTE}/data/{name}.hea" for name in ludb.TRAINING]
    cases = {
        "DS1": spread_windows(ds1, WINDOWS_PER_LEAD),
        "SVDB": spread_windows(svdb, WINDOWS_PER_LEAD),
        "Paced (102, 107)": spread_windows(paced, 10 * WINDOWS_PER_LEAD),
        "VF, flutter and VT (VFDB)": ventricular_windows(vfdb),
        "DS1 with real noise": noisy_windows(ds1, mirror / "nstdb/1.0.0"),
        "Resting, 12 leads (LUDB)": spread_windows(resting, 1),
    }
    rows = [["Real ECGs", "Windows", "Ruled out", "Doubted"]]
    n_ruled_out = 0
    for name, windows in cases.items():
        counts: Counter[str] = Counter()
        for window_mv, fs in windows:
            look = look_at([window_mv], fs)
            counts.update(all=1, ruled_out=bool(look.objection), doubted=bool(look.doubt))
        rows.append([name, *(f"{counts[key]:,}" for key in ("all", "ruled_out", "doubted"))])
        n_ruled_out += counts["ruled_out"]
    print(markdown_table(rows))
    return 1 if n_ruled_out else 0


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
