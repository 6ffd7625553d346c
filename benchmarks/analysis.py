"""Time the whole `ectopy analyze` command on a day and on ten, beside NeuroKit2's `ecg_process`.

    python benchmarks/analysis.py [DATA]

The recordings are MIT-BIH's records end to end, as one lead at 360 Hz. NeuroKit2 is timed on half
an hour and scaled to the day, without its start-up. The exit status is 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ectopy import read
from ectopy.datasets.physionet.mitbih import DS1, DS2
from ectopy.io.result_tables import markdown_table

FS_HZ, DAY_S, HALF_HOUR_S = 360, 86_400, 1800
TARGET_RATIO, TARGET_GIB, LINEAR = 100, {1: 1.0, 10: 2.0}, 12


def write_days(folder: Path, data: Path, days: int) -> Path:
    signal = np.concatenate([read(data / f"mitdb/{n}").signal_mv() for n in sorted(DS1 + DS2)])
    day, path = (
        np.resize(np.rint(signal * 200).astype("<i2"), DAY_S * FS_HZ),
        folder / f"days{days}",
    )
    with path.with_suffix(".dat").open("wb") as file:
        for _ in range(days):
            day.tofile(file)
    lines = (
        f"{path.name} 1 {FS_HZ} {days * len(day)}",
        f"{path.name}.dat 16 200/mV 16 0 0 0 0 MLII",
    )
    path.with_suffix(".hea").write_text("\n".join(lines))
    return path


def measure(record: Path, out: Path) -> tuple[float, float]:
    """Return the command's seconds and its peak memory in GiB."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "ectopy", "analyze", str(record), "--out", str(out)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{' '.join(command)} failed"
    return time.perf_counter() - start, usage.ru_maxrss / 2 ** (
        30 if sys.platform == "darwin" else 20
    )


def neurokit_day_s(data: Path) -> float:
    import neurokit2

    signal = read(data / "mitdb/100").signal_mv()[: HALF_HOUR_S * FS_HZ].astype(np.float64)
    start = time.perf_counter()
    neurokit2.ecg_process(signal, sampling_rate=FS_HZ)
    return (time.perf_counter() - start) * DAY_S / HALF_HOUR_S


def main(data: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        first_s, _ = measure(data / "mitdb/100", folder)  # This one may have to compile.
        short = measure(data / "mitdb/100", folder)
        runs = {days: measure(write_days(folder, data, days), folder) for days in TARGET_GIB}
    peer_s = neurokit_day_s(data)
    rows = [["Recording", "Seconds", "Peak GiB", "Against NeuroKit2"]]
    for days, (own_s, gib) in {HALF_HOUR_S / DAY_S: short, **runs}.items():
        ratio = f"{days * peer_s / own_s:.0f} times"
        rows.append([f"{days * 24:g} h", f"{own_s:.1f}", f"{gib:.2f}", ratio])
    print(markdown_table(rows))
    print(f"The first call took {first_s:.1f} s. NeuroKit2 would take {peer_s:.0f} s for a day.")
    met = peer_s / runs[1][0] >= TARGET_RATIO and runs[10][0] <= LINEAR * runs[1][0]
    met &= all(runs[days][1] < gib for days, gib in TARGET_GIB.items())
    print("Every target is met." if met else "A target is MISSED.")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
