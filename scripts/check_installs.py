"""Install ectopy as users do, in clean environments, and use it outside the checkout.

    python scripts/check_installs.py [wheel] [git] [light]

`wheel` builds the working tree, and `git` installs the last commit. Each takes about 7 GB, runs the
demo, and fetches the beat recordings from PhysioNet or ECTOPY_MIRROR. Its `dvc repro` has the usual
stages on those recordings, with one short search.

`light` installs `skinny/` from the last commit, and analyses a file of each format and a printed
page. Run it with the Python of the development environment, which writes those files.
"""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("wheel", "git", "light")
PARAMS = """\
seed: 0
tasks: {aami: {svdb: false}}
experiments: {trees: {task: aami, method: boosted-trees, trials: 2}}
"""
#: What would lead back to this checkout, or on to a team's servers.
UNSET = ("PYTHONPATH", "VIRTUAL_ENV", "MLFLOW_TRACKING_URI", "OPTUNA_STORAGE", "ECTOPY_SCHEDULER")
#: The cardiologists marked this many in MIT-BIH record 100.
BEATS = 2273
MAX_LIGHT_BYTES = 10**9
WRITE_EXAM = """
from dataclasses import replace
from pathlib import Path
from ectopy.datasets.simulated.twelve_lead import simulate_exam
from ectopy.io.wfdb import write_signals
write_signals(Path(), replace(simulate_exam(0), name="exam"), "Simulated.")
"""


def clean_environment(source: str, folder: Path) -> Callable[..., str]:
    """Make a virtual environment, and return a function that runs a command in it."""
    venv.create(folder / "venv", with_pip=True)
    variables = {name: value for name, value in os.environ.items() if name not in UNSET}
    variables["PATH"] = os.pathsep.join([str(folder / "venv/bin"), variables["PATH"]])

    def run(*command: str | Path, within: str = ".", status: int = 0) -> str:
        words, start = list(map(str, command)), time.perf_counter()
        done = subprocess.run(
            words, cwd=folder / within, env=variables, capture_output=True, text=True
        )
        print(f"{source}: {' '.join(words)} ({time.perf_counter() - start:.0f} s)", flush=True)
        if done.returncode != status or "Traceback" in done.stderr:
            sys.exit(done.stdout + done.stderr)
        return done.stderr

    return run


def check_light(folder: Path) -> None:
    run = clean_environment("light", folder)
    run("pip", "install", f"git+{ROOT.as_uri()}#subdirectory=skinny")
    run("pip", "check")
    files = (path for path in (folder / "venv").rglob("*") if not path.is_symlink())
    n_bytes = sum(path.stat().st_size for path in files)
    print(f"light: the environment takes {n_bytes / 10**6:.0f} MB")
    assert n_bytes < MAX_LIGHT_BYTES

    subprocess.run([sys.executable, ROOT / "tests/io/writers.py", folder / "samples"], check=True)
    for out in ("first", "second"):  # Only the first has to compile.
        run("ectopy", "analyze", "samples/edf.edf", "--out", out)
    run("ectopy", "analyze", "samples", "--out", "out")
    with (folder / "out/index.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len({path.name.split(".")[0] for path in (folder / "samples").iterdir()})
    assert len({row["beats"] for row in rows}) == 1
    assert "pip install" in run("ectopy", "init", "study", status=2)

    subprocess.run([sys.executable, "-c", WRITE_EXAM], cwd=folder, check=True)
    run("ectopy", "render", "exam", "--out", "page.pdf")
    run("ectopy", "analyze", "page.pdf", "--out", "out")
    assert json.loads((folder / "out/page.summary.json").read_text())["probabilities"]


def check_full(source: str, folder: Path) -> None:
    run = clean_environment(source, folder)

    def beats(out: str) -> int:
        return int(json.loads((folder / out / "100.summary.json").read_text())["beats"])

    def tested(workspace: str) -> set[str]:
        with (folder / workspace / "reports/results.csv").open() as file:
            return {row["task"] for row in csv.DictReader(file) if row["split"] == "test"}

    if source == "wheel":
        run("pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        run("pip", "install", *folder.glob("dist/*.whl"))
    else:
        run("pip", "install", f"git+{ROOT.as_uri()}")
    run("pip", "check")

    run("ectopy", "init", "study")
    run("ectopy", "fetch", within="study")
    run("ectopy", "analyze", "study/data/mitdb/100", "--out", "bundled")
    assert abs(beats("bundled") - BEATS) <= 2

    for pipeline in ("study", "study/papers"):
        run("dvc", "repro", "check", within=pipeline)
    (folder / "study/params.yaml").write_text(PARAMS)
    run("dvc", "repro", within="study")
    assert tested("study") == {"aami"}
    champion = ("--model", "champion", "--out", "../champion")
    run("ectopy", "analyze", "data/mitdb/100", *champion, within="study")
    assert beats("champion") == beats("bundled")

    run("ectopy", "demo", "demo")
    assert tested("demo") == {"aami-simulated", "rhythm-simulated", "ptbxl-simulated"}


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SOURCES):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or SOURCES:
        with tempfile.TemporaryDirectory() as scratch:
            if chosen == "light":
                check_light(Path(scratch))
            else:
                check_full(chosen, Path(scratch))
