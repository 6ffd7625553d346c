"""Digitize and classify pictures of 12-lead ECGs that ectopy did not draw.

    python benchmarks/real_pages.py PAGES

PAGES has a folder for each kind of picture.

- A picture with a WFDB record of its name is scored against that signal. It must show three rows
  of four leads, and lead II whole.
- Any other is classified. Such pictures are grouped by the diagnosis in their names, as in
  `mi_001.jpg`.

The exit status is 1 if a folder's signal-to-noise ratio (SNR) misses its target.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

import ectopy
from ectopy.evaluation.digitizing import snr_db
from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.digitizing import printed_leads
from ectopy.prints.digitizing.digitized import DIGITIZED_HZ
from ectopy.recording import TWELVE_LEADS

#: By the folder's name: pages that a program drew, and such pages after printing and scanning.
TARGET_SNR_DB = {"drawn": 18, "scanned": 12}
SUFFIXES = (".png", ".jpg")
FINDING = "st-elevation"


def page_snr_db(picture: Path) -> float:
    """Return the mean SNR of the twelve leads."""
    printed_mv = printed_leads(ectopy.read(picture.with_suffix(".hea")))
    digitized = ectopy.digitize(picture)
    read_mv = digitized.signals_mv[:, digitized.columns(TWELVE_LEADS)]
    pairs = zip(printed_mv.T, read_mv.T, strict=True)
    return float(np.mean([snr_db(*pair, DIGITIZED_HZ) for pair in pairs]))


def compare_signals(pictures: list[Path]) -> bool:
    """Print each folder's SNR, and return whether all meet their targets."""
    ratios_by_folder = defaultdict(list)
    for picture in pictures:
        ratios_by_folder[picture.parent.name].append(page_snr_db(picture))

    rows = [["Folder", "Pages", "Mean SNR (dB)", "Worst page", "Best page", "Target"]]
    targets_met = True
    for folder, ratios_db in ratios_by_folder.items():
        cells = [f"{summary(ratios_db):.1f}" for summary in (np.mean, min, max)]
        rows.append(
            [f"`{folder}`", str(len(ratios_db)), *cells, str(TARGET_SNR_DB.get(folder, ""))]
        )
        targets_met &= np.mean(ratios_db) >= TARGET_SNR_DB.get(folder, -np.inf)
    print(markdown_table(rows))
    return targets_met


def compare_diagnoses(pictures: list[Path]) -> None:
    """Print the classes that each diagnosis is given, and how many of its pages get `FINDING`."""
    summaries_by_diagnosis = defaultdict(list)
    for picture in pictures:
        diagnosis = picture.stem.rpartition("_")[0]
        summaries_by_diagnosis[diagnosis].append(ectopy.analyze(picture).summary())

    rows = [["Diagnosis", "Pages", "Classes given", f"With `{FINDING}`"]]
    for diagnosis, summaries in summaries_by_diagnosis.items():
        counts = Counter(summary["label"] for summary in summaries)
        classes = ", ".join(f"{count} {name}" for name, count in counts.most_common())
        n_flagged = sum(
            any(finding["kind"] == FINDING for finding in summary["findings"])
            for summary in summaries
        )
        rows.append([f"`{diagnosis}`", str(len(summaries)), classes, str(n_flagged)])
    print(markdown_table(rows))


def main(folder: Path) -> int:
    pictures = sorted(path for path in folder.glob("*/*") if path.suffix in SUFFIXES)
    if not pictures:
        sys.exit(f"{folder} has no folder of pictures.\n\n{__doc__}")
    with_signal = [picture for picture in pictures if picture.with_suffix(".hea").exists()]
    targets_met = compare_signals(with_signal)
    compare_diagnoses([picture for picture in pictures if picture not in with_signal])
    return 0 if targets_met else 1


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1]:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1])))
