"""The tables of the preset `ideas`. Each function takes the rows of its `results.csv`."""

import pandas as pd

from ectopy.io.result_tables import markdown_table

#: For each idea: its title, and what it is compared with.
IDEAS = {
    "context": ("`patient-context`, one network", ""),
    "leads": ("+ every lead", "the row above"),
    "rhythms": ("+ real rhythms", "the row above"),
    "short": ("+ short recordings (not kept)", "real rhythms"),
    "groups": ("+ groups of like beats (not kept)", "real rhythms"),
    "boosted-trees": ("`boosted-trees`", "the first row"),
    "patient-context": ("`patient-context`", "the row above"),
    "every-lead": ("`every-lead`", "the row above"),
}
READINGS = {
    "unmapped": "No mapping (`cnn`)",
    "ours": "Our reading",
    "per-feature": "An alpha for each feature",
    "distance": "Nearest by distance, before mapping",
    "weighted": "Clusters weighted by size",
    "all-three": "All three",
    "shift": "A shift alone",
    "shift-weighted": "A shift alone, by distance and weighted",
}
NOISY_LEADS = {
    "clean": "Neither lead",
    "main_noisy": "The main lead",
    "other_noisy": "The other lead",
    "both_noisy": "Both leads",
}


def _cell(results: pd.DataFrame, metric: str, interval: bool = False) -> str:
    rows = results[results["metric"] == metric]
    if rows.empty:
        return ""
    value, low, high = rows.iloc[0][["value", "ci_low", "ci_high"]]
    return f"{value:+.3f} ({low:+.3f} to {high:+.3f})" if interval else f"{value:.3f}"


def ideas(results: pd.DataFrame, scored_on: str) -> str:
    """Tabulate each idea's F1, and its paired gain in the mean of the S and V F1."""
    rows = [["Model", "S F1", "V F1", "With one lead", "Against", "Gain", "Probability"]]
    for name, (title, against) in IDEAS.items():
        prefix = f"{name}_{scored_on}_"
        if not _cell(results, f"{prefix}f1_S"):
            continue
        gain = _cell(results, f"{prefix}gain_f1_SV", interval=True)
        rows.append(
            [
                title,
                *(_cell(results, f"{prefix}f1_{label}") for label in "SV"),
                " / ".join(_cell(results, f"{prefix}one_lead_f1_{label}") for label in "SV"),
                against if gain else "",
                gain,
                _cell(results, f"{prefix}probability_f1_SV"),
            ]
        )
    return markdown_table(rows)


def mapping(results: pd.DataFrame) -> str:
    """Tabulate each reading of `cnn-mapping`, with its ceiling."""
    rows = [["Reading", "S F1", "V F1", "S F1, ceiling", "V F1, ceiling"]]
    for name, title in READINGS.items():
        metrics = [f"{name}_{kind}f1_{label}" for kind in ("", "ceiling_") for label in "SV"]
        rows.append([title, *(_cell(results, metric) for metric in metrics)])
    return markdown_table(rows)


def voting(results: pd.DataFrame) -> str:
    """Tabulate the F1 of beat detection, by the main lead alone and by the vote."""
    rows = [["Noise in", "Main lead alone", "Vote of two leads"]]
    detectors = [results[results["method"] == f"detector-{name}"] for name in ("main-lead", "vote")]
    for name, title in NOISY_LEADS.items():
        rows.append([title, *(_cell(each, f"{name}_f1_detection") for each in detectors)])
    return markdown_table(rows)
