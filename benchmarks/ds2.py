"""Score the beats that `ectopy analyze` writes for DS2, from both leads with both bundled models.

    python benchmarks/ds2.py [DATA]

DS2 is a test set: choose nothing by these scores. The exit status is 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from ectopy.analysis.scoring import score_files
from ectopy.datasets.physionet.mitbih import DS2
from ectopy.io.result_tables import markdown_table

#: This record has three quarters of DS2's S beats.
DOMINANT_RECORD = 232
#: The records of each row, and the target of their F1 for S.
SUBSETS = {
    "DS2": (DS2, 0.70),
    f"Without {DOMINANT_RECORD}": ([name for name in DS2 if name != DOMINANT_RECORD], 0.65),
}


def main(data: Path) -> int:
    records = [str(data / f"mitdb/{name}") for name in DS2]
    rows = [["Records", "Detection F1", "V F1", "S F1", "Target for S"]]
    targets_met = True
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "ectopy", "analyze", *records, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
        for title, (names, target_f1) in SUBSETS.items():
            files = [Path(out, f"{name}.beats.csv") for name in names]
            scores = score_files(files, data / "mitdb", fs=None, skip_s=0)["gross"]
            cells = [f"{scores[f'f1_{label}']:.3f}" for label in ("detection", "V", "S")]
            rows.append([title, *cells, f"{target_f1:.2f}"])
            targets_met &= scores["f1_S"] >= target_f1
    print(markdown_table(rows))
    return 0 if targets_met else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "data")))
