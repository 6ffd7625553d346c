"""The tables about the champion, from the default run's results and those of the preset `ds1`.

Each function takes the rows of a `results.csv`, and returns a Markdown table.
"""

import numpy as np
import pandas as pd

from ectopy.io.result_tables import markdown_table
from ectopy.lab.reporting.results import TaskMetrics
from ectopy.lab.tasks.beats.tasks import Aami

METHOD = "every-lead"
#: The method that the champion extends, which the preset `ds1` trains.
DS1_METHOD = "patient-context"
#: The prefix of each seed's metrics. The first seed is that of the registered candidate.
SEED_PREFIXES = {1: "", 2: "seed2_", 3: "seed3_"}
N_WORST_RECORDS = 4
#: With fewer beats of a class, a record's F1 is mostly chance.
MIN_BEATS = 100
#: The title of each step of the ablation, by the name that its metrics start with.
ABLATION_STEPS = {
    "trees": "Trees on RR intervals and shape",
    "p-waves": "+ P-wave features",
    "rates": "+ heart-rate features",
    "kin": "+ features of similar beats",
    "varied": "+ augmented copies",
    "spliced": "+ synthetic patients",
}


def by_database(results: pd.DataFrame) -> str:
    """Tabulate the S and V F1 on the test patients, and on each database's validation patients."""
    metrics = TaskMetrics(Aami, results)
    rows = [["Patients", "Beat positions", "S F1", "V F1"]]
    for patients, beats, split, prefix in (
        ("DS2", "detected", "test", "raw_"),
        ("DS2", "annotated", "test", ""),
        ("Validation, all 74", "annotated", "validation", ""),
        ("Validation, the 52 of SVDB", "annotated", "validation", "svdb_"),
        ("Validation, the 22 of DS1", "annotated", "validation", "mitdb_"),
    ):
        cells = [metrics.interval(METHOD, f"{prefix}f1_{label}", split, digits=3) for label in "SV"]
        rows.append([patients, beats, *cells])
    return markdown_table(rows)


def worst_records(records: pd.DataFrame) -> str:
    """Tabulate the validation records with the lowest F1. `records` is a `records.csv`."""
    validation = records[(records["method"] == METHOD) & (records["split"] == "validation")]
    rows = [["Class", f"The worst records with at least {MIN_BEATS} such beats, and their F1"]]
    for label in "SV":
        has_enough_beats = validation[f"beats_{label}"] >= MIN_BEATS
        worst = validation[has_enough_beats].nsmallest(N_WORST_RECORDS, f"f1_{label}")
        pairs = zip(worst["record"], worst[f"f1_{label}"], strict=True)
        rows.append([label, ", ".join(f"{record} ({f1:.2f})" for record, f1 in pairs)])
    return markdown_table(rows)


def hazards(results: pd.DataFrame) -> str:
    """Tabulate the test metrics on short recordings, atrial fibrillation and paced beats."""
    metrics = TaskMetrics(Aami, results)
    titles = {
        "short_f1_S": "S F1 on DS2 cut into 30 s segments, from the raw signal",
        "short_f1_V": "V F1 on the same segments",
        "fibrillation_false_ectopy": "Share of DS2's N beats in AF or flutter labelled S or V",
        "fibrillation_sensitivity": "Sensitivity for AF or flutter on DS2, by beat",
        "fibrillation_ppv": "Positive predictive value for AF or flutter on DS2, by beat",
        "paced_false_ectopy": "Share of paced beats labelled S or V, in the four paced records",
        "paced_sensitivity": "Share of those paced beats labelled Q, which is correct",
    }
    rows = [["Metric", "Value"]]
    for name, title in titles.items():
        rows.append([title, metrics.interval(METHOD, name, digits=3)])
    return markdown_table(rows)


def seeds(results: pd.DataFrame) -> str:
    """Tabulate the test F1 of each training seed, and their mean."""
    metrics = TaskMetrics(Aami, results)
    names = ("raw_f1_S", "raw_f1_V", "f1_S", "f1_V")
    rows = [["Seed", "S F1, raw signal", "V F1, raw signal", "S F1, annotated", "V F1, annotated"]]
    for seed, prefix in SEED_PREFIXES.items():
        cells = [metrics.interval(DS1_METHOD, prefix + name, digits=3) for name in names]
        rows.append([str(seed), *cells])

    values = metrics.values(DS1_METHOD, "test")
    mean_row = ["Mean"]
    for name in names:
        seed_values = [values[prefix + name] for prefix in SEED_PREFIXES.values()]
        mean_row.append(f"{np.mean(seed_values):.3f}")
    return markdown_table([*rows, mean_row])


def ablation(results: pd.DataFrame) -> str:
    """Tabulate the validation F1 as each part is added: the mean and range over the seeds."""
    values = TaskMetrics(Aami, results).values(DS1_METHOD, "validation")
    prefixes_by_title = {}
    for step, title in ABLATION_STEPS.items():
        prefixes_by_title[title] = [f"{step}_seed{seed}_" for seed in SEED_PREFIXES]
    # The last step is the whole method.
    prefixes_by_title["+ three sequence networks"] = list(SEED_PREFIXES.values())

    rows = [["Model", "S F1", "V F1"]]
    for title, prefixes in prefixes_by_title.items():
        row = [title]
        for label in "SV":
            scores = [values[f"{prefix}f1_{label}"] for prefix in prefixes]
            row.append(f"{np.mean(scores):.3f} ({min(scores):.3f}-{max(scores):.3f})")
        rows.append(row)
    return markdown_table(rows)
