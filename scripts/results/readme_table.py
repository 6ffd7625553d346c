"""The README's table: the bundled models' main scores, beside the best published ones."""

import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.reporting.results import TaskMetrics
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.tasks.pages.tasks import PtbXlPages
from ectopy.lab.tasks.rhythm.tasks import Rhythm


def headline(results: pd.DataFrame) -> str:
    """Tabulate the default pipeline's results."""
    beats = TaskMetrics(Aami, results)
    rhythm = TaskMetrics(Rhythm, results)
    pages = TaskMetrics(PtbXlPages, results)
    n_pages = pages.value("median-beats", "records", digits=0)
    return markdown_table(
        [
            ["Score", "On", "ectopy", "Best published"],
            [
                "Ventricular ectopic beats: F1",
                "MIT-BIH's test records, DS2",
                beats.interval("every-lead", "raw_f1_V"),
                "0.95, given the beats' positions (Zahid et al. 2023)",
            ],
            [
                "Supraventricular ectopic beats: F1",
                "The same",
                beats.interval("every-lead", "raw_f1_S"),
                "0.82, likewise",
            ],
            [
                "Normal, AF or other: mean F1",
                "Handheld recordings, cross-validated",
                rhythm.interval("rhythm-trees", "challenge_f1", "validation"),
                "0.83, on hidden records (Clifford et al. 2017)",
            ],
            [
                "VF: sensitivity by time",
                "VFDB's test patients",
                rhythm.interval("rhythm-trees", "vfdb_sensitivity_vf"),
                "0.97, on 4 s segments (Figuera et al. 2016)",
            ],
            [
                "Five classes of printed ECG: AUROC",
                f"{n_pages} test records of PTB-XL",
                pages.interval("median-beats", "auroc"),
                "0.97, from nine times the training records (Beigzadeh and Fathi)",
            ],
        ]
    )
