"""The tables of papers.md, from the second pipeline's results."""

import pandas as pd

from ectopy.datasets.physionet.challenge import LABELS
from ectopy.io.result_tables import markdown_table
from ectopy.lab.measures.waves import METHOD
from ectopy.lab.reporting.results import Figures
from ectopy.lab.tasks.beats.tasks import Aami, Conditions
from ectopy.lab.tasks.records.tasks import Cinc2021
from ectopy.lab.tasks.scores import scarcity_notes
from ectopy.recording import LEAD_PREFIXES

MULTILEAD = "multilead"


def multilead(results: pd.DataFrame) -> str:
    figures = Figures(Cinc2021, results)
    values, prefixes = figures.values(MULTILEAD, "test"), LEAD_PREFIXES.values()
    rows = [["", "Records", *(f"{size} leads" for size in LEAD_PREFIXES)]]
    for title, metric in (("Challenge score", "challenge"), ("Mean AUROC", "auroc")):
        cells = (figures.interval(MULTILEAD, prefix + metric) for prefix in prefixes)
        rows.append([f"**{title}**", f"{values['records']:.0f}", *cells])
    for label, (meaning, *_) in LABELS.items():
        if f"auroc_{label}" in values:
            cells = (figures.interval(MULTILEAD, f"{prefix}auroc_{label}") for prefix in prefixes)
            rows.append([f"AUROC, {meaning}", f"{values[f'records_{label}']:.0f}", *cells])
    notes = " ".join(scarcity_notes(values))
    return f"{markdown_table(rows)}\nIt was {figures.sizes(MULTILEAD)}. {notes}\n"


def waves(results: pd.DataFrame) -> str:
    figures = Figures(Conditions, results)

    def ms(metric: str) -> str:
        return figures.interval(METHOD, f"{metric}_ms", digits=1)

    rows = [["Wave", "Found", "PPV", "Onset error (ms)", "Bias", "End error (ms)", "Bias"]]
    for wave in ("p", "qrs", "t"):
        row = [wave.upper()]
        row += [figures.value(METHOD, f"{m}_{wave}", digits=3) for m in ("sensitivity", "ppv")]
        for end in ("onset", "end"):
            row += [
                ms(f"{wave}_{end}_error"),
                figures.value(METHOD, f"{wave}_{end}_bias_ms", digits=1),
            ]
        rows.append(row)
    return (
        f"{markdown_table(rows)}\n**A record's median QRS duration is off by "
        f"{ms('median_qrs_error')} ms** on average, with a bias of {ms('median_qrs_bias')}. Always "
        f"answering 95 ms would be off by {ms('constant_qrs_error')}.\n"
    )


def detectors(results: pd.DataFrame) -> str:
    figures, tuned = Figures(Aami, results), "detector-threshold-tuned"
    block_s, level = (figures.value(tuned, name, digits=1) for name in ("block_s", "level"))
    titles = {
        "detector-threshold": "`threshold`, as published",
        tuned: f"`threshold:block_s={block_s},level={level}`, tuned on DS1",
        "detector-network": "`network`",
    }
    rows = [["Detector", "Sensitivity", "PPV", "F1"]]
    for name, title in titles.items():
        metrics = (f"{metric}_detection" for metric in ("sensitivity", "ppv", "f1"))
        rows.append([title, *(figures.interval(name, metric, digits=4) for metric in metrics)])
    return markdown_table(rows)
