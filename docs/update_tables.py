"""Write the figures in reports/ between the `<!-- table: NAME -->` marks of the README and docs."""

import re
from pathlib import Path

import pandas as pd

from ectopy.lab.leaderboard import Figures, leaderboard, markdown_table
from ectopy.lab.tasks import Aami
from ectopy.methods.catalog import method_class

ROOT = Path(__file__).parents[1]
RESULTS, DS1_RESULTS = ROOT / "reports/results.csv", ROOT / "reports/ds1-only/results.csv"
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


def detection(figures: Figures) -> str:
    metrics = [f"raw_{name}_detection" for name in ("sensitivity", "ppv", "f1")]
    cells = [figures.interval(figures.methods[0], metric, digits=4) for metric in metrics]
    return markdown_table([["Sensitivity", "PPV", "F1"], cells])


def ds1_only(figures: Figures) -> str:
    rows = [["Method", "Validation f1_SV", "DS2 S F1", "Paper", "DS2 V F1", "Paper"]]
    for method in figures.methods:
        paper = method_class(method).published
        row = [f"`{method}`", figures.interval(method, "f1_SV", "validation")]
        for metric in ("f1_S", "f1_V"):
            row += [
                figures.interval(method, metric),
                str(paper.figures.get(metric, "") if paper else ""),
            ]
        rows.append(row)
    return markdown_table(rows)


if __name__ == "__main__":
    default = Figures(Aami, pd.read_csv(RESULTS))
    tables = {
        "headline": headline(default),
        "leaderboard": leaderboard(RESULTS),
        "by-class": by_class(default),
        "detection": detection(default),
        "ds1-only": ds1_only(Figures(Aami, pd.read_csv(DS1_RESULTS))),
    }
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        page.write_text(BLOCK.sub(lambda m: f"{m[1]}{tables[m[2]]}{m[3]}", text), encoding="utf-8")
