"""The tables on printed ECGs."""

import pandas as pd
from scipy.stats import f_oneway

from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.io.result_tables import markdown_table
from ectopy.lab.reporting.results import TaskMetrics
from ectopy.lab.tasks.pages.tasks import ChapmanPages, PtbXlPages

METHODS = ("median-beats", "se-resnet")
#: Beigzadeh and Fathi's AUROC on fold 10, in the order of the preset's queue.
PAPER_AUROCS = (
    *(0.9297, 0.9554, 0.9366, 0.9625, 0.9423, 0.9155, 0.9647),
    *(0.9287, 0.9048, 0.9395, 0.9682, 0.9540, 0.9349, 0.9668),
)
PRINTERS = {
    "other_pdf_": "Vector PDF from `ecg-plot`",
    "other_page_": "Page from `ecg-plot`, 200 dpi",
    "scan_": "Simulated scan, 200 dpi",
    "photo_": "Simulated photo, 1280 by 960",
    "curled_photo_": "The same, of curled paper",
}


def aurocs(runs: dict[str, TaskMetrics], prefixes: dict[str, str]) -> str:
    """Tabulate each run of each page method. `prefixes` has the metric prefix for each column."""
    rows = [["Run", "Method", "Training records", "Test records", *prefixes]]
    for title, metrics in runs.items():
        for method in METHODS:
            n_training = int(metrics.value(method, "training_records", "validation", digits=0))
            n_test = int(metrics.value(method, "records", "test", digits=0))
            cells = [
                metrics.interval(method, f"{each}auroc", digits=3) for each in prefixes.values()
            ]
            rows.append([title, f"`{method}`", f"{n_training:,}", f"{n_test:,}", *cells])
    return markdown_table(rows)


def digitizing(results: pd.DataFrame) -> str:
    """Tabulate the measure `digitizing`."""
    measured = results[results["method"] == "digitize"].set_index("metric")
    rows = [["Printed as", "SNR (dB)", "Refused", "Heart rate within 2 bpm"]]
    for prefix, title in PRINTERS.items():
        value, low, high = measured.loc[f"{prefix}snr_db", ["value", "ci_low", "ci_high"]]
        shares = [f"{measured['value'][prefix + name]:.0%}" for name in ("refused", "rate_right")]
        rows.append([title, f"{value:.1f} ({low:.1f}-{high:.1f})", *shares])
    share, n_records = measured["value"][["normal_st_elevation", "normal_records"]]
    return (
        f"{markdown_table(rows)}\nOf the {n_records:.0f} normal validation records, {share:.1%} "
        "get the finding `st-elevation` from their signal.\n"
    )


def by_class(results: pd.DataFrame) -> str:
    """Tabulate the first method's test metrics for each class of PTB-XL and Chapman."""
    names = ("ppv", "sensitivity", "specificity", "f1")
    rows = [["Task", "Class", "AUROC", "Precision", "Recall", "Specificity", "F1"]]
    for task, labels in ((PtbXlPages, PtbXl.classes), (ChapmanPages, Chapman.classes)):
        metrics = TaskMetrics(task, results)
        for label in labels:
            auroc = metrics.interval(METHODS[0], f"auroc_{label}")
            cells = [metrics.value(METHODS[0], f"{name}_{label}") for name in names]
            rows.append([task.name, label, auroc, *cells])
    return markdown_table(rows)


def se_table(trials: pd.DataFrame) -> str:
    """Compare our AUROC for each SE-ResNet variant with the paper's, and with the seeds' spread."""
    variants = trials.groupby(["se_after", "retrain", "pretrained"], sort=False)["value"]
    rows = [["SE after layers", "Retrained layers", "Our mean AUROC", "Each seed", "Paper"]]
    for (settings, aurocs), paper_auroc in zip(variants, PAPER_AUROCS, strict=True):
        se_after, retrain, pretrained = settings
        layers = retrain if pretrained else f"{retrain}, not pretrained"
        each_seed = ", ".join(f"{auroc:.3f}" for auroc in aurocs)
        rows.append([se_after, layers, f"{aurocs.mean():.3f}", each_seed, f"{paper_auroc:.4f}"])

    means = variants.mean().reset_index(drop=True)
    pooled_seed_sd = variants.var().mean() ** 0.5
    anova = f_oneway(*(aurocs for _, aurocs in variants))
    rank_correlation = means.corr(pd.Series(PAPER_AUROCS), method="spearman")
    return (
        f"{markdown_table(rows)}\nThe standard deviation is {means.std():.3f} between the "
        f"rows' means, and {pooled_seed_sd:.3f} between the seeds of a row (one-way "
        f"ANOVA: F = {anova.statistic:.1f}, p = {anova.pvalue:.2g}). The rank correlation with the "
        f"paper's column is {rank_correlation:.2f}.\n"
    )
