"""The tables about the published methods, from the results of the pipeline in `papers/`.

Each function takes the rows of a `results.csv`, and returns Markdown.
"""

import pandas as pd

from ectopy.datasets.physionet.challenge import LABELS
from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.waves import METHOD
from ectopy.lab.reporting.results import TaskMetrics
from ectopy.lab.tasks.beats.tasks import Aami, Conditions
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.tasks.scores import rare_class_notes
from ectopy.recording import LEAD_PREFIXES

MULTILEAD = "multilead"


def multilead(results: pd.DataFrame) -> str:
    """Tabulate the challenge score and each label's AUROC, for each lead set."""
    metrics = TaskMetrics(Cinc2021, results)
    values = metrics.values(MULTILEAD, "test")

    def by_lead_set(name: str) -> list[str]:
        return [metrics.interval(MULTILEAD, prefix + name) for prefix in LEAD_PREFIXES.values()]

    rows = [["", "Records", *(f"{n_leads} leads" for n_leads in LEAD_PREFIXES)]]
    for title, name in (("Challenge score", "challenge"), ("Mean AUROC", "auroc")):
        rows.append([f"**{title}**", f"{values['records']:.0f}", *by_lead_set(name)])
    for label, (description, *_) in LABELS.items():
        if f"auroc_{label}" in values:
            n_records = values[f"records_{label}"]
            rows.append(
                [f"AUROC, {description}", f"{n_records:.0f}", *by_lead_set(f"auroc_{label}")]
            )
    notes = " ".join(rare_class_notes(values))
    counts = metrics.describe_record_counts(MULTILEAD)
    return f"{markdown_table(rows)}\nThe model was {counts}. {notes}\n"


def waves(results: pd.DataFrame) -> str:
    """Tabulate how well the P wave, the QRS complex and the T wave are found and delineated."""
    metrics = TaskMetrics(Conditions, results)

    def interval_ms(name: str) -> str:
        return metrics.interval(METHOD, f"{name}_ms", digits=1)

    rows = [["Wave", "Sensitivity", "PPV", "Onset error (ms)", "Bias", "End error (ms)", "Bias"]]
    for wave in ("p", "qrs", "t"):
        row = [
            wave.upper(),
            metrics.value(METHOD, f"sensitivity_{wave}", digits=3),
            metrics.value(METHOD, f"ppv_{wave}", digits=3),
        ]
        for boundary in ("onset", "end"):
            row.append(interval_ms(f"{wave}_{boundary}_error"))
            row.append(metrics.value(METHOD, f"{wave}_{boundary}_bias_ms", digits=1))
        rows.append(row)
    return (
        f"{markdown_table(rows)}\n**A record's median QRS duration is off by "
        f"{interval_ms('median_qrs_error')} ms** on average, with a bias of "
        f"{interval_ms('median_qrs_bias')}. A constant guess of 95 ms would be off by "
        f"{interval_ms('constant_qrs_error')}.\n"
    )


def detectors(results: pd.DataFrame) -> str:
    """Tabulate the scores of the published threshold detector, its tuned form, and the network."""
    metrics = TaskMetrics(Aami, results)
    tuned = "detector-threshold-tuned"
    block_s = metrics.value(tuned, "block_s", digits=1)
    level = metrics.value(tuned, "level", digits=1)
    titles = {
        "detector-threshold": "`threshold`, as published",
        tuned: f"`threshold:block_s={block_s},level={level}`, tuned on DS1",
        "detector-network": "`network`",
    }
    names = ("sensitivity_detection", "ppv_detection", "f1_detection")
    rows = [["Detector", "Sensitivity", "PPV", "F1"]]
    for detector, title in titles.items():
        rows.append([title, *(metrics.interval(detector, name, digits=4) for name in names)])
    return markdown_table(rows)
