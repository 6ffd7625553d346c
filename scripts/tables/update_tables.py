"""Write the figures in reports/ between the `<!-- table: NAME -->` marks of the README and docs."""

import json
import re
from pathlib import Path

import champion_tables
import pandas as pd
import papers_tables
from scipy.stats import f_oneway

from ectopy.datasets.physionet.chapman import Chapman
from ectopy.datasets.physionet.ptbxl import PtbXl
from ectopy.io.result_tables import markdown_table
from ectopy.lab.reporting.comparison import comparison
from ectopy.lab.reporting.leaderboard import leaderboard
from ectopy.lab.reporting.results import Figures
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.tasks.pages.tasks import ChapmanPages, PtbXlPages
from ectopy.methods.catalog import method_class

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "reports/results.csv"
PRINTS, SE_TRIALS = ROOT / "reports/prints/results.csv", ROOT / "reports/se-table/trials.csv"
PAPERS, DS1_PRESET = ROOT / "reports/papers/results.csv", ROOT / "reports/ds1/results.csv"
SE_RESNET = "se-resnet"
#: Beigzadeh and Fathi's AUROC on fold 10, in the order of the preset's queue.
PAPER_ROWS = (
    *(0.9297, 0.9554, 0.9366, 0.9625, 0.9423, 0.9155, 0.9647),
    *(0.9287, 0.9048, 0.9395, 0.9682, 0.9540, 0.9349, 0.9668),
)
BLOCK = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def headline(figures: Figures) -> str:
    rows = [["Method", "Validation, mean of S and V F1", "DS2 from raw signal: S F1", "V F1"]]
    for method in figures.methods:
        tested = [figures.interval(method, f"raw_f1_{name}") for name in "SV"]
        rows.append([f"`{method}`", figures.interval(method, "f1_SV", "validation"), *tested])
    return markdown_table(rows)


def by_class(figures: Figures) -> str:
    rows = [["Method", *"NSVF"]]
    for method in figures.methods:
        pairs = [
            [figures.value(method, f"{m}_{c}") for m in ("sensitivity", "ppv")] for c in "NSVF"
        ]
        rows.append([f"`{method}`", *map(" / ".join, pairs)])
    return markdown_table(rows)


def read_trials(path: Path) -> pd.DataFrame:
    """Return the trials, with a column for each setting."""
    trials = pd.read_csv(path)
    return trials.join(pd.DataFrame(list(map(json.loads, trials["settings"])), dtype=object))


def searches(trials: pd.DataFrame) -> str:
    rows = [
        ["Method", "Trials", "Pruned", "Metric", "First trial", "Best", "Its searched settings"]
    ]
    for method, own in trials.groupby("method", sort=False):
        best = own.loc[own["value"].idxmax()]
        values = ((name, best[name]) for name in method_class(method).space)
        chosen = (f"{k} {v:.2g}" if isinstance(v, float) else f"{k} {v}" for k, v in values)
        counts = map(str, (len(own), own["value"].isna().sum()))
        scores = (f"{value:.2f}" for value in (own["value"].iloc[0], best["value"]))
        rows.append([f"`{method}`", *counts, best["metric"], *scores, ", ".join(chosen)])
    return markdown_table(rows)


def pages(runs: dict[str, Figures], prefixes: dict[str, str]) -> str:
    rows = [["Run", "Trained on", "Tested on", *prefixes]]
    for run, figures in runs.items():
        sizes = (("training_records", "validation"), ("records", "test"))
        counts = (f"{int(figures.value(SE_RESNET, *key, digits=0)):,}" for key in sizes)
        scores = (figures.interval(SE_RESNET, f"{p}auroc", digits=3) for p in prefixes.values())
        rows.append([run, *counts, *scores])
    return markdown_table(rows)


def page_classes(runs: dict[str, Figures], classes: dict[str, tuple[str, ...]]) -> str:
    metrics = ("ppv", "sensitivity", "specificity", "f1")
    rows = [["Task", "Class", "AUROC", "Precision", "Recall", "Specificity", "F1"]]
    for task, figures in runs.items():
        for name in classes[task]:
            cells = (figures.value(SE_RESNET, f"{metric}_{name}") for metric in metrics)
            rows.append([task, name, figures.interval(SE_RESNET, f"auroc_{name}"), *cells])
    return markdown_table(rows)


def se_table(trials: pd.DataFrame) -> str:
    groups = trials.groupby(["se_after", "retrain", "pretrained"], sort=False)["value"]
    rows = [["SE after", "Retrained", "Ours: mean", "Each seed", "Paper"]]
    for ((se_after, retrain, pretrained), values), paper in zip(groups, PAPER_ROWS, strict=True):
        layers = retrain if pretrained else f"{retrain}, not pretrained"
        seeds = ", ".join(f"{value:.3f}" for value in values)
        rows.append([se_after, layers, f"{values.mean():.3f}", seeds, f"{paper:.4f}"])
    test = f_oneway(*(values for _, values in groups))
    agreement = groups.mean().reset_index(drop=True).corr(pd.Series(PAPER_ROWS), method="spearman")
    return (
        f"{markdown_table(rows)}\nThe standard deviation is {groups.mean().std():.3f} between the "
        f"rows' means, and {groups.var().mean() ** 0.5:.3f} between the seeds of a row (one-way "
        f"ANOVA: F = {test.statistic:.1f}, p = {test.pvalue:.2g}). The rank correlation with the "
        f"paper's column is {agreement:.2f}.\n"
    )


if __name__ == "__main__":
    default = Figures(Aami, pd.read_csv(RESULTS))
    longer = {task.name: Figures(task, pd.read_csv(PRINTS)) for task in (PtbXlPages, ChapmanPages)}
    runs = {"PTB-XL, `make run`": Figures(PtbXlPages, pd.read_csv(RESULTS))}
    runs |= {
        "PTB-XL, preset `prints`": longer["ptbxl"],
        "Chapman, preset `prints`": longer["chapman"],
    }
    classes = {"ptbxl": tuple(PtbXl.classes), "chapman": tuple(Chapman.classes)}
    own, papers, ds1 = map(pd.read_csv, (RESULTS, PAPERS, DS1_PRESET))
    tables = {
        "comparison": comparison(
            pd.concat([own[own["task"] == Aami.name], pd.read_csv(PRINTS), papers])
        ),
        "papers-aami": headline(Figures(Aami, papers[papers["method"] != "boosted-trees"])),
        "multilead": papers_tables.multilead(papers),
        "waves": papers_tables.waves(papers),
        "detectors": papers_tables.detectors(papers),
        "champion": champion_tables.by_database(own),
        "hazards": champion_tables.hazards(own),
        "seeds": champion_tables.seeds(ds1),
        "ablation": champion_tables.ablation(ds1),
        "pages-headline": pages(runs, {"AUROC, clean page": "", "Simulated photo": "photo_"}),
        "pages": pages(runs, {"Clean page": "", "Other layouts": "layout_", "Photo": "photo_"}),
        "pages-leaderboard": leaderboard(PRINTS),
        "pages-by-class": page_classes(longer, classes),
        "se-table": se_table(read_trials(SE_TRIALS)),
        "searches": searches(read_trials(RESULTS.with_name("trials.csv"))),
        "headline": headline(default),
        "leaderboard": leaderboard(RESULTS),
        "by-class": by_class(default),
    }
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        page.write_text(BLOCK.sub(lambda m: f"{m[1]}{tables[m[2]]}{m[3]}", text), encoding="utf-8")
