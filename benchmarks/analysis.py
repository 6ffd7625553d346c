"""Time the whole `ectopy analyze` command on a day and on ten, beside NeuroKit2's `ecg_process`.

    python benchmarks/analysis.py [DATA]

The recordings are the records of DS1 end to end, as one lead at 360 Hz. NeuroKit2 is timed on half
an hour and scaled to the day, without its start-up. The exit status is 1 if a target is missed.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import neurokit2
import numpy as np
from measuring import DAY_S, MAX_TENFOLD_FACTOR, measure_command, verdict

from ectopy import read
from ectopy.datasets.physionet.mitbih import DS1
from ectopy.io.result_tables import markdown_table

FS_HZ = 360
LEADS = ("MLII", "V1", "V5")
HALF_HOUR_S = 1800
#: The gain of MIT-BIH's signal files.
COUNTS_PER_MV = 200

#: A day must be analysed this many times faster than by NeuroKit2.
TARGET_SPEEDUP = 150
#: The limit on peak memory, by the recording's length in days.
MAX_PEAK_GIB = {1: 1.0, 10: 2.0}
#: The limit for a day of three leads.
MAX_THREE_LEAD_GIB = 1.5


def write_long_record(folder: Path, data: Path, days: int, n_leads: int = 1) -> Path:
    """Write a WFDB record whose leads are all alike, and return its path without an extension."""
    signals_mv = [read(data / f"mitdb/{name}").signal_mv() for name in DS1]
    counts = np.rint(np.concatenate(signals_mv) * COUNTS_PER_MV).astype("<i2")
    one_day = np.resize(counts, DAY_S * FS_HZ)

    path = folder / f"days{days}"
    with path.with_suffix(".dat").open("wb") as file:
        for _ in range(days):
            one_day.repeat(n_leads).tofile(file)
    header_lines = (
        f"{path.name} {n_leads} {FS_HZ} {days * len(one_day)}",
        *(f"{path.name}.dat 16 {COUNTS_PER_MV}/mV 16 0 0 0 0 {lead}" for lead in LEADS[:n_leads]),
    )
    path.with_suffix(".hea").write_text("\n".join(header_lines))
    return path


def neurokit_seconds_per_day(data: Path) -> float:
    signal_mv = read(data / "mitdb/101").signal_mv()[: HALF_HOUR_S * FS_HZ].astype(np.float64)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        neurokit2.ecg_process(signal_mv, sampling_rate=FS_HZ)
    return (time.perf_counter() - start) * DAY_S / HALF_HOUR_S


def main(data: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure_command(data / "mitdb/101", folder)  # This one may have to compile.
        costs_by_days = {HALF_HOUR_S / DAY_S: measure_command(data / "mitdb/101", folder)}
        for days in MAX_PEAK_GIB:
            costs_by_days[days] = measure_command(write_long_record(folder, data, days), folder)
        three_leads = measure_command(write_long_record(folder, data, 1, len(LEADS)), folder)
    neurokit_s = neurokit_seconds_per_day(data)

    rows = [["Recording", "Seconds", "Peak memory (GiB)", "Speed-up over NeuroKit2"]]
    for days, cost in costs_by_days.items():
        speedup = f"{days * neurokit_s / cost.seconds:.0f} times"
        rows.append([f"{days * 24:g} h", f"{cost.seconds:.1f}", f"{cost.peak_gib:.2f}", speedup])
    rows.append(["24 h, 3 leads", f"{three_leads.seconds:.1f}", f"{three_leads.peak_gib:.2f}", ""])
    print(markdown_table(rows))
    print(f"NeuroKit2 would take {neurokit_s:.0f} s for a day.")

    one_day_s = costs_by_days[1].seconds
    is_fast = neurokit_s / one_day_s >= TARGET_SPEEDUP
    is_linear = costs_by_days[10].seconds <= MAX_TENFOLD_FACTOR * one_day_s
    fits_memory = all(costs_by_days[days].peak_gib < gib for days, gib in MAX_PEAK_GIB.items())
    fits_memory &= three_leads.peak_gib < MAX_THREE_LEAD_GIB
    print(f"The target for a day is {TARGET_SPEEDUP} times: {verdict(is_fast)}.")
    print(f"The targets for memory: {verdict(fits_memory)}.")
    print(f"Ten days may take {MAX_TENFOLD_FACTOR} times as long as one: {verdict(is_linear)}.")
    return 0 if is_fast and is_linear and fits_memory else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
