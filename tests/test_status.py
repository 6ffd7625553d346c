"""`make status` and `make record`, in a copy of the repository whose records the tests write."""

import json
import os
import runpy
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

COPIED = (
    *("src", "scripts", "benchmarks", "reports", "docs", "README.md", "data.dvc"),
    *("dvc.yaml", "params.yaml"),
    *(f"{folder}/{name}.yaml" for folder in ("papers", "weights") for name in ("dvc", "params")),
)
#: Pretends that every run has just been made, and that it trained what is bundled.
PRETEND = """
import json, status, update_tables
from runs import RUNS
from ectopy.io.documents import write_json

manifests = [json.loads((status.bundled_folder(unit) / "model.json").read_text())
             for unit in status.BUNDLED_TASKS]
weights = {f"{m['task']}/{m['method']}": m["weights_sha256"] for m in manifests}
weights |= {name: status.file_sha256(file) for name, file in status.NETWORK_FILES.items()}
for run in RUNS.values():
    write_json(run.record, {
        "command": run.command, "hardware": {"processor": "any", "cores": 2, "gpu": False},
        "seconds": 60, "cpu_seconds": 90, "other_cpu_seconds": 0, "printed": ["| a table |"],
        "stage_seconds": {"check": 1, "train@cnn": 59},
        "weights": weights, "champions": {m["task"]: m["method"] for m in manifests},
        "inputs": run.inputs(), "outputs": run.outputs(),
    })
update_tables.main()
"""


def python(clone, *arguments):
    path = os.pathsep.join([str(clone / "src"), str(clone / "scripts/results")])
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=clone,
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )


def stale(clone):
    """Return the reason for each thing that is stale."""
    result = python(clone, "scripts/results/status.py")
    assert not result.stderr
    lines = [line for line in result.stdout.splitlines() if line.startswith("STALE")]
    assert result.returncode == bool(lines)
    return dict(line.removeprefix("STALE").strip().split(": ", 1) for line in lines)


def replace(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


@pytest.fixture(scope="module")
def recorded(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    for name in COPIED:
        source, target = repository / name, folder / name
        if source.is_dir():
            shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            target.parent.mkdir(exist_ok=True)
            shutil.copyfile(source, target)
    result = python(folder, "-c", PRETEND)
    assert result.returncode == 0, result.stderr
    return folder


@pytest.fixture
def clone(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "clone")


def test_comments_make_nothing_stale(clone):
    for name in ("src/ectopy/methods/cnn.py", "params.yaml", "dvc.yaml", "benchmarks/pages.py"):
        with (clone / name).open("a") as file:
            file.write("# A comment.\n")
    assert stale(clone) == {}


def test_an_edit_is_named_and_only_the_runs_that_use_it_are_stale(clone):
    with (clone / "src/ectopy/methods/multilead/network.py").open("a") as file:
        file.write("EDITED = True\n")
    replace(clone / "weights/params.yaml", "epochs: 12", "epochs: 13")
    with (clone / "benchmarks/pages.py").open("a") as file:
        file.write("EDITED = True\n")
    assert stale(clone) == {
        "lock and reports of papers": "changed since it ran: the code of multilead",
        "lock and reports of weights": "changed since it ran: the parameter networks.detector",
        "benchmark pages": "changed since it ran: the code",
        "bundled network detector": "its run, weights, is stale",
        "bundled network waves": "its run, weights, is stale",
        "bundled network tracer": "its run, weights, is stale",
    }


def test_a_lock_a_report_or_a_table_from_elsewhere_is_stale(clone):
    (clone / "papers/dvc.lock").write_text("schema: '2.0'\n")
    with (clone / "reports/ds1/results.csv").open("a") as file:
        file.write("\n")
    replace(clone / "README.md", "| Ventricular ectopic beats", "| Edited by hand")
    assert stale(clone) == {
        "lock and reports of papers": "changed since it ran: papers/dvc.lock",
        "lock and reports of ds1": "changed since it ran: reports/ds1/results.csv",
        "tables": "README.md differ from reports/. Run `make docs`",
    }


def test_bundled_weights_must_be_those_of_the_runs_champion(clone):
    record = json.loads((clone / "reports/run.json").read_text())
    record["champions"]["aami"] = "boosted-trees"
    record["weights"]["rhythm/rhythm-trees"] = "0" * 64
    (clone / "reports/run.json").write_text(json.dumps(record))
    with (clone / "src/ectopy/prints/digitizing/network.safetensors").open("ab") as file:
        file.write(b" ")
    reasons = stale(clone)
    assert "the champion is boosted-trees" in reasons["bundled model aami"]
    assert "not a model that `make run` trained" in reasons["bundled model rhythm"]
    assert "make bundle-weights" in reasons["bundled network tracer"]
    assert "the code of median-beats" in reasons["lock and reports of default"]


@pytest.mark.parametrize(
    ("ending", "is_recorded"), [("raise SystemExit(1)", True), ("1 / 0", False)]
)
def test_a_missed_target_is_recorded_and_a_crash_is_not(clone, ending, is_recorded):
    (clone / "benchmarks/pages.py").write_text(f"print('| a |\\n| - |\\n| 7 |')\n{ending}\n")
    git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["commit", "--allow-empty", "--message", "Start"]):
        subprocess.run([*git, *command], cwd=clone, check=True, capture_output=True)

    result = python(clone, "scripts/results/record.py", "pages")
    record = json.loads((clone / "reports/benchmarks/pages.json").read_text())
    assert (result.returncode == 0) == is_recorded
    assert ("| 7 |" in record["printed"]) == is_recorded
    assert record.get("targets_met") == (False if is_recorded else None)
    assert ("benchmark pages" not in stale(clone)) == is_recorded


#: Its child computes for three seconds, and nothing waits for it, as in the stage server.
UNWAITED_CHILD = """
import os, signal, time
signal.signal(signal.SIGCHLD, signal.SIG_IGN)
if os.fork() == 0:
    while time.process_time() < 3:
        pass
    time.sleep(2)
else:
    try:
        os.wait()
    except ChildProcessError:
        pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the stage server")
def test_the_stopwatch_counts_a_process_that_nothing_waits_for(repository, tmp_path):
    stopwatch = runpy.run_path(str(repository / "scripts/results/stopwatch.py"))
    (tmp_path / "work.py").write_text(UNWAITED_CHILD)
    timed = stopwatch["run_timed"]("python work.py", tmp_path, print)
    assert timed.cpu_seconds >= 2.9
