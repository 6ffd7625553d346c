"""Write the figures in reports/ between the `<!-- table: NAME -->` marks of the README and docs."""

import re
from pathlib import Path

import pandas as pd

from ectopy.lab.leaderboard import leaderboard, markdown_table

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "reports" / "results.csv"
BLOCK = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def tables() -> dict[str, str]:
    results = pd.read_csv(RESULTS).query("task == 'aami'")
    figures = {(row.method, row.split, row.metric): row for row in results.itertuples()}
    deciding = results.query("split == 'validation' and metric == 'f1_SV'")
    methods = list(deciding.sort_values("value", ascending=False)["method"])

    def value(method: str, metric: str, digits: int = 2) -> str:
        row = figures.get((method, "test", metric))
        return "n/a" if row is None else f"{row.value:.{digits}f}"

    def interval(method: str, split: str, metric: str, digits: int = 2) -> str:
        row = figures[method, split, metric]
        return f"{row.value:.{digits}f} ({row.ci_low:.{digits}f}-{row.ci_high:.{digits}f})"

    headline = [["Method", "Validation, mean F1", "DS2 from raw signal, S F1", "V F1"]]
    for method in methods:
        tested = [interval(method, "test", f"raw_f1_{name}") for name in "SV"]
        headline.append([f"`{method}`", interval(method, "validation", "f1_SV"), *tested])

    by_class = [["Method", *"NSVF"]]
    for method in methods:
        pairs = [
            f"{value(method, f'sensitivity_{c}')} / {value(method, f'ppv_{c}')}" for c in "NSVF"
        ]
        by_class.append([f"`{method}`", *pairs])

    kinds = ("sensitivity", "ppv", "f1")
    detection = [interval(methods[0], "test", f"raw_{kind}_detection", 4) for kind in kinds]
    return {
        "headline": markdown_table(headline),
        "leaderboard": leaderboard(RESULTS),
        "by-class": markdown_table(by_class),
        "detection": markdown_table([["Sensitivity", "PPV", "F1"], detection]),
    }


if __name__ == "__main__":
    made = tables()
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        page.write_text(BLOCK.sub(lambda m: f"{m[1]}{made[m[2]]}{m[3]}", text), encoding="utf-8")
