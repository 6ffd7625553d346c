"""The runs behind the docs' figures and the bundled models, and what each depends on.

A run is a pipeline or a benchmark. Its *record* is a JSON file in `reports/`, which names its
command and hardware, and holds the hashes of its inputs and outputs. `record.py` writes it, and
`status.py` compares it with the present files.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from ectopy.bundled.models import BUNDLED_TASKS, bundled_folder
from ectopy.io.documents import digest, file_sha256, read_json
from ectopy.lab.params import read_params
from ectopy.lab.stages import check, weights
from ectopy.lab.workspace.fingerprint import fingerprint
from ectopy.lab.workspace.paths import Workspace, is_weights_pipeline
from ectopy.methods.catalog import method_sources
from ectopy.methods.model import MANIFEST

ROOT = Path(__file__).resolve().parents[2]
REPORTS = ROOT / "reports"
PRESETS = ROOT / "src/ectopy/lab/workspace/presets"
LOCK = "dvc.lock"
RECORD = "run.json"

#: What the stage `report` writes.
_REPORT_FILES = (
    "results.csv",
    "records.csv",
    "trials.csv",
    "metrics.json",
    "leaderboard.md",
    "plots",
)
_ANALYZE = "ectopy.cli.analyze"
_SEARCH = ("ectopy.lab.stages.prepare", "ectopy.lab.stages.search", "ectopy.lab.tasks.beats.bench")

#: The hash of each input or output, by its name.
Hashes = dict[str, str]


@dataclass(frozen=True)
class Pipeline:
    """One of the clone's own pipelines. It writes its lock and its reports where they are kept.

    Attributes:
        command: Runs it, from the root of the clone.
        workspace: Where it runs.
        reports: The folder of its record, and of its other committed results.
        report_files: Those results.
    """

    command: str
    workspace: Workspace
    reports: Path
    report_files: tuple[str, ...] = _REPORT_FILES

    @property
    def record(self) -> Path:
        return self.reports / RECORD

    @property
    def params(self) -> Path:
        return self.workspace.params

    @property
    def stages(self) -> Path:
        return self.workspace.pipeline

    def output_files(self) -> list[Path]:
        return [self.workspace.root / LOCK, *(self.reports / name for name in self.report_files)]

    def inputs(self) -> Hashes:
        """Hash the code, the parameters, the stages and the data. Comments do not count."""
        if is_weights_pipeline(self.workspace):
            code = weights.hash_files()
        else:
            code = check.hash_files(read_params(self.params))
        hashes = {f"the code of {name}": digest(text) for name, text in code.items()}
        for key, value in _entries(read_yaml(self.params)):
            hashes[f"the parameter {key}"] = digest(value)
        hashes["dvc.yaml"] = digest(read_yaml(self.stages))
        hashes["data.dvc"] = digest(read_yaml(ROOT / "data.dvc")["outs"])
        return hashes

    def outputs(self) -> Hashes:
        """Hash the lock and the reports."""
        return {in_clone(path): _hash_path(path) for path in self.output_files()}


@dataclass(frozen=True)
class Preset(Pipeline):
    """A pipeline in a workspace of its own, from which its lock and results are copied."""

    @property
    def params(self) -> Path:
        return PRESETS / f"{self.reports.name}.yaml"

    @property
    def stages(self) -> Path:
        return ROOT / "dvc.yaml"

    def output_files(self) -> list[Path]:
        return [self.reports / name for name in (LOCK, *self.report_files)]


@dataclass(frozen=True)
class Benchmark:
    """A script in `benchmarks/`. What it prints is Markdown, which its record keeps for the docs.

    Attributes:
        name: The script's name, without `.py`.
        arguments: What follows it in a shell.
        modules: The modules of ectopy that it runs as commands, and so does not import.
        methods: Likewise, the methods that it trains.
    """

    name: str
    arguments: str = ""
    modules: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()

    @property
    def command(self) -> str:
        return f"python benchmarks/{self.name}.py {self.arguments}".strip()

    @property
    def record(self) -> Path:
        return REPORTS / "benchmarks" / f"{self.name}.json"

    def inputs(self) -> Hashes:
        """Hash the script and the code that it uses, and the bundled models if it analyses."""
        hashes = {}
        methods = list(self.methods)
        if _ANALYZE in self.modules:
            for unit, task in BUNDLED_TASKS.items():
                manifest = read_json(bundled_folder(unit) / MANIFEST)
                methods.append(manifest["method"])
                hashes[f"the bundled model {task}"] = manifest["weights_sha256"]
        method_modules = [source for method in methods for source in method_sources(method)]
        hashes["the code"] = fingerprint(*self._scripts(), *self.modules, *method_modules)
        return hashes

    def outputs(self) -> Hashes:
        return {}

    def _scripts(self) -> list[Path]:
        """Return the script, and the other benchmarks that it imports from."""
        folder = ROOT / "benchmarks"
        text = (folder / f"{self.name}.py").read_text(encoding="utf-8")
        imported = re.findall(r"^from (\w+) import", text, re.MULTILINE)
        files = [folder / f"{name}.py" for name in (self.name, *imported)]
        return [file for file in files if file.is_file()]


@dataclass(frozen=True)
class DemoBenchmark(Benchmark):
    """A benchmark that runs the demo."""

    def inputs(self) -> Hashes:
        return super().inputs() | PIPELINES["demo"].inputs()


def _preset(name: str, *report_files: str) -> Preset:
    workspace = Workspace(ROOT / "presets" / name)
    return Preset(f"ectopy run --preset {name}", workspace, REPORTS / name, report_files)


#: In the order in which a release runs them.
PIPELINES = {
    "weights": Pipeline(
        "make weights",
        Workspace(ROOT / "weights"),
        REPORTS / "weights",
        ("results.csv", "summary.md"),
    ),
    "default": Pipeline("make run", Workspace(ROOT), REPORTS),
    "papers": Pipeline("make papers", Workspace(ROOT / "papers"), REPORTS / "papers"),
    "ds1": _preset("ds1", "results.csv"),
    "ideas": _preset("ideas", "results.csv"),
    "prints": _preset("prints", "results.csv"),
    "se-table": _preset("se-table", "trials.csv"),
    "demo": Preset("ectopy demo demo", Workspace(ROOT / "demo"), REPORTS / "demo", ()),
}
BENCHMARKS = {
    benchmark.name: benchmark
    for benchmark in (
        Benchmark("analysis", modules=(_ANALYZE,)),
        Benchmark("formats", modules=(_ANALYZE,)),
        Benchmark("paper", modules=(_ANALYZE,)),
        Benchmark("ds2", modules=(_ANALYZE,)),
        Benchmark("real_pages", '"$PAGES"', modules=(_ANALYZE,)),
        Benchmark("cluster", modules=(_ANALYZE, *_SEARCH), methods=("phase-gmm",)),
        Benchmark("detection"),
        Benchmark("mixtures"),
        Benchmark("pages"),
        Benchmark("variability"),
        Benchmark("waveforms", '"$ECTOPY_MIRROR"'),
        DemoBenchmark("cores"),
    )
}
RUNS: dict[str, Pipeline | Benchmark] = {**PIPELINES, **BENCHMARKS}


def in_clone(path: Path) -> str:
    return path.relative_to(ROOT).as_posix()


def read_yaml(path: Path) -> Any:
    return YAML(typ="safe", pure=True).load(path.read_text(encoding="utf-8-sig"))


def _entries(params: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield each entry of each section by its dotted key, such as `experiments.cnn`."""
    for section, entries in params.items():
        if isinstance(entries, dict):
            yield from ((f"{section}.{name}", entry) for name, entry in entries.items())
        else:
            yield section, entries


def _hash_path(path: Path) -> str:
    """Hash a file, or all the files in a folder. What is missing has the hash ""."""
    if path.is_dir():
        files = [file for file in path.rglob("[!.]*") if file.is_file()]
        return digest({in_clone(file): file_sha256(file) for file in files})
    return digest(file_sha256(path)) if path.is_file() else ""
