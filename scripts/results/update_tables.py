"""Copy the results in reports/ into the tables of the README and docs.

    python scripts/results/update_tables.py

A table goes between the lines `<!-- table: NAME -->` and `<!-- end -->`. `build_tables` has the
names. It also writes the stages' times into the package, for `ectopy run` to print.
"""

import json
import re
from pathlib import Path
from typing import Any

import champion_tables
import ideas_tables
import pages_tables
import pandas as pd
import papers_tables
import readme_table
import rhythm_tables
import run_tables
from runs import ROOT

from ectopy.io.documents import json_text
from ectopy.io.result_tables import markdown_table
from ectopy.lab.itinerary import TIMES_FILE
from ectopy.lab.reporting.comparison import comparison
from ectopy.lab.reporting.leaderboard import leaderboard
from ectopy.lab.reporting.results import TaskMetrics
from ectopy.lab.tasks.beats.tasks import Aami
from ectopy.lab.tasks.pages.tasks import ChapmanPages, PtbXlPages
from ectopy.methods.catalog import method_class

DEFAULT_RESULTS = ROOT / "reports/results.csv"
DEFAULT_RECORDS = ROOT / "reports/records.csv"
DEFAULT_TRIALS = ROOT / "reports/trials.csv"
PRINTS_RESULTS = ROOT / "reports/prints/results.csv"
PAPERS_RESULTS = ROOT / "reports/papers/results.csv"
DS1_RESULTS = ROOT / "reports/ds1/results.csv"
IDEAS_RESULTS = ROOT / "reports/ideas/results.csv"
SE_TABLE_TRIALS = ROOT / "reports/se-table/trials.csv"

TABLE_BLOCK = re.compile(
    r"(?P<start><!-- table: (?P<name>[\w-]+) -->\n).*?(?P<end><!-- end -->)", re.DOTALL
)


def beat_methods(metrics: TaskMetrics) -> str:
    """Tabulate each beat method's deciding metric, and its test F1 from the raw signal."""
    rows = [["Method", "Validation, mean of S and V F1", "Test, S F1", "Test, V F1"]]
    for method in metrics.methods:
        validation_cell = metrics.interval(method, "f1_SV", "validation")
        test_cells = [metrics.interval(method, f"raw_f1_{label}") for label in "SV"]
        rows.append([f"`{method}`", validation_cell, *test_cells])
    return markdown_table(rows)


def by_class(metrics: TaskMetrics) -> str:
    """Tabulate each beat method's sensitivity and PPV for each class."""
    rows = [["Method", *"NSVF"]]
    for method in metrics.methods:
        row = [f"`{method}`"]
        for label in "NSVF":
            sensitivity = metrics.value(method, f"sensitivity_{label}")
            ppv = metrics.value(method, f"ppv_{label}")
            row.append(f"{sensitivity} / {ppv}")
        rows.append(row)
    return markdown_table(rows)


def read_trials(path: Path) -> pd.DataFrame:
    """Return the trials, with a column for each setting."""
    trials = pd.read_csv(path)
    settings = [json.loads(text) for text in trials["settings"]]
    return trials.join(pd.DataFrame(settings, dtype=object))


def format_setting(name: str, value: object) -> str:
    return f"{name} {value:.2g}" if isinstance(value, float) else f"{name} {value}"


def searches(trials: pd.DataFrame) -> str:
    """Tabulate each method's search: its first trial, its best, and the best settings."""
    rows = [
        [
            "Method",
            "Trials",
            "Pruned",
            "Metric",
            "First trial",
            "Best trial",
            "Best hyperparameters",
        ]
    ]
    for method, method_trials in trials.groupby("method", sort=False):
        scores = method_trials["value"]  # A pruned trial has none.
        best = method_trials.loc[scores.idxmax()]
        settings = [format_setting(name, best[name]) for name in method_class(method).space]
        rows.append(
            [
                f"`{method}`",
                str(len(scores)),
                str(scores.isna().sum()),
                best["metric"],
                f"{scores.iloc[0]:.2f}",
                f"{best['value']:.2f}",
                ", ".join(settings),
            ]
        )
    return markdown_table(rows)


def build_tables(records: dict[str, dict[str, Any]]) -> dict[str, str]:
    """Return the Markdown of every table, by the name that marks its place."""
    default = pd.read_csv(DEFAULT_RESULTS)
    prints = pd.read_csv(PRINTS_RESULTS)
    papers = pd.read_csv(PAPERS_RESULTS)
    ds1 = pd.read_csv(DS1_RESULTS)
    ideas = pd.read_csv(IDEAS_RESULTS)
    rhythm = default[default["task"] == "rhythm"]
    page_runs = {
        "PTB-XL, `make run`": TaskMetrics(PtbXlPages, default),
        "PTB-XL, preset `prints`": TaskMetrics(PtbXlPages, prints),
        "Chapman, preset `prints`": TaskMetrics(ChapmanPages, prints),
    }
    default_aami = default[default["task"] == Aami.name]
    published = papers[papers["method"] != "boosted-trees"]
    return {
        "comparison": comparison(pd.concat([default_aami, prints, papers])),
        "papers-aami": beat_methods(TaskMetrics(Aami, published)),
        "multilead": papers_tables.multilead(papers),
        "waves": papers_tables.waves(papers),
        "detectors": papers_tables.detectors(papers),
        "champion": champion_tables.by_database(default),
        "worst-records": champion_tables.worst_records(pd.read_csv(DEFAULT_RECORDS)),
        "hazards": champion_tables.hazards(default),
        "set-aside": ideas_tables.ideas(ideas, "set-aside"),
        "other-database": ideas_tables.ideas(ideas, "other-database"),
        "mapping": ideas_tables.mapping(ideas),
        "voting": ideas_tables.voting(ideas),
        "seeds": champion_tables.seeds(ds1),
        "ablation": champion_tables.ablation(ds1),
        "rhythm-episodes": rhythm_tables.episodes(rhythm),
        "rhythm-beats": rhythm_tables.beats(rhythm),
        "rhythm-databases": rhythm_tables.by_database(rhythm),
        "rhythm-baselines": rhythm_tables.baselines(rhythm),
        "pages": pages_tables.aurocs(
            page_runs, {"Clean page": "", "Other layouts": "layout_", "Photo": "photo_"}
        ),
        "digitizing": pages_tables.digitizing(default),
        "pages-by-class": pages_tables.by_class(prints),
        "se-table": pages_tables.se_table(read_trials(SE_TABLE_TRIALS)),
        "searches": searches(read_trials(DEFAULT_TRIALS)),
        "headline": readme_table.headline(default),
        "leaderboard": leaderboard(DEFAULT_RESULTS),
        "by-class": by_class(TaskMetrics(Aami, default)),
        "runs": run_tables.runs(records),
        "pipeline-times": run_tables.pipeline_times(records),
        **run_tables.benchmarks(records),
    }


def generated_files() -> dict[Path, str]:
    """Return the text that each file should have."""
    records = run_tables.read_records()
    tables = build_tables(records)

    def filled_block(match: re.Match[str]) -> str:
        return match["start"] + tables[match["name"]] + match["end"]

    texts = {TIMES_FILE: json_text({"seconds": run_tables.stage_estimates(records)})}
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))):
        texts[page] = TABLE_BLOCK.sub(filled_block, page.read_text(encoding="utf-8"))
    return texts


def outdated_files() -> list[Path]:
    """Return the files that `main` would change."""
    texts = generated_files()
    return [path for path, text in texts.items() if path.read_text(encoding="utf-8") != text]


def main() -> None:
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
