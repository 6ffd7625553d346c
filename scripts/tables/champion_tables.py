"""The tables of champion.md, from the default run's results and those of the preset `ds1`."""

import numpy as np
import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.reporting.results import Figures
from ectopy.lab.tasks.beats.tasks import Aami

METHOD = "patient-context"
#: What the metrics of each seed start with. The first is the candidate's own.
SEEDS = {1: "", 2: "seed2_", 3: "seed3_"}
IDEAS = {
    "trees": "Trees on intervals and shape",
    "p-waves": "+ the P wave against the slowest beats'",
    "rates": "+ rate context and sudden changes",
    "kin": "+ how like beats behave",
    "varied": "+ varied copies",
    "spliced": "+ spliced patients",
}


def by_database(results: pd.DataFrame) -> str:
    figures, rows = Figures(Aami, results), [["Patients", "Beats", "S F1", "V F1"]]
    scored = {
        ("DS2", "our detector's"): ("test", "raw_"),
        ("DS2", "reference"): ("test", ""),
        ("Validation, all 74", "reference"): ("validation", ""),
        ("Validation, the 52 of SVDB", "reference"): ("validation", "svdb_"),
        ("Validation, the 22 of DS1", "reference"): ("validation", "mitdb_"),
    }
    for titles, (split, prefix) in scored.items():
        rows.append(
            [*titles, *(figures.interval(METHOD, f"{prefix}f1_{c}", split, 3) for c in "SV")]
        )
    return markdown_table(rows)


def hazards(results: pd.DataFrame) -> str:
    figures = Figures(Aami, results)
    titles = {
        "short_f1_S": "DS2 in separate pieces of 30 s, from the raw signal: S F1",
        "short_f1_V": "The same: V F1",
        "fibrillation_false_ectopy": "DS2's N beats in fibrillation or flutter called S or V",
        "fibrillation_sensitivity": "DS2's beats in those rhythms that are recognised as such",
        "fibrillation_ppv": "Beats said to be in those rhythms that are",
        "paced_false_ectopy": "Paced beats of the four paced records that are called S or V",
        "paced_sensitivity": "Those that are called Q",
    }
    rows = [[title, figures.interval(METHOD, metric, digits=3)] for metric, title in titles.items()]
    return markdown_table([["", "Figure"], *rows])


def seeds(results: pd.DataFrame) -> str:
    figures = Figures(Aami, results)
    metrics = ("raw_f1_S", "raw_f1_V", "f1_S", "f1_V")
    rows = [["Seed", "From raw signal: S F1", "V F1", "Given the R positions: S F1", "V F1"]]
    for seed, prefix in SEEDS.items():
        rows.append([str(seed), *(figures.interval(METHOD, prefix + m, digits=3) for m in metrics)])
    values = figures.values(METHOD, "test")
    means = (np.mean([values[prefix + m] for prefix in SEEDS.values()]) for m in metrics)
    return markdown_table([*rows, ["Mean", *(f"{mean:.3f}" for mean in means)]])


def ablation(results: pd.DataFrame) -> str:
    values = Figures(Aami, results).values(METHOD, "validation")
    steps = {title: [f"{name}_seed{seed}_" for seed in SEEDS] for name, title in IDEAS.items()}
    steps["+ three networks along the beats"] = list(SEEDS.values())
    rows = [["", "S F1", "V F1"]]
    for title, prefixes in steps.items():
        each = ([values[f"{prefix}f1_{name}"] for prefix in prefixes] for name in "SV")
        rows.append([title, *(f"{np.mean(v):.3f} ({min(v):.3f}-{max(v):.3f})" for v in each)])
    return markdown_table(rows)
