"""Time the whole `ectopy analyze` command on a scanned page, beside the same ECG as a signal.

    python benchmarks/paper.py

The exit status is 1 if the page takes more than `MAX_RATIO` times as long.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import measure_command, verdict

from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.pictures import write_picture
from ectopy.io.result_tables import markdown_table
from ectopy.io.wfdb import write_signals
from ectopy.prints.drawing.printing import MM_PER_INCH
from ectopy.prints.drawing.render import render, twelve_leads
from ectopy.prints.drawing.wear import wear
from ectopy.prints.paper import Style

PX_PER_MM = 200 / MM_PER_INCH
ROUNDS = 5
#: A signal takes about two seconds, mostly to start. A page should take about three.
MAX_RATIO = 1.75


def main() -> int:
    exam = simulate_exam(0)
    sheet = render(twelve_leads(exam), Style(), PX_PER_MM)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_signals(folder, exam, "Simulated.")
        write_picture(folder / "scan.jpg", wear(sheet, PX_PER_MM, np.random.default_rng(0)))
        files = {"Signal": folder / exam.name, "Scan, 200 dpi": folder / "scan.jpg"}
        # The first round may have to compile.
        rounds = [
            [measure_command(file, folder / "out") for file in files.values()]
            for _ in range(ROUNDS + 1)
        ][1:]

    costs = np.median(rounds, axis=0)
    rows = [[name, f"{s:.1f}", f"{gib:.2f}"] for name, (s, gib) in zip(files, costs, strict=True)]
    print(markdown_table([["Input", "Seconds", "Peak memory (GiB)"], *rows]))
    ratio = costs[1, 0] / costs[0, 0]
    is_met = ratio <= MAX_RATIO
    print(f"The scan takes {ratio:.2f} times as long. The limit is {MAX_RATIO}: {verdict(is_met)}.")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
