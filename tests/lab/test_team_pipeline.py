"""Two people's workspaces, on a real MLflow server with logins and a real PostgreSQL."""

import json
import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import optuna
import psycopg
import pytest
import requests

import ectopy
from ectopy.evaluation.intervals import Estimate
from ectopy.lab.tasks.beats.tasks import SimulatedAami
from ectopy.lab.tasks.candidate import read_candidate
from ectopy.lab.tracking import lock as tickets
from ectopy.lab.tracking import store
from ectopy.lab.tracking.lock import TicketLock
from ectopy.lab.tracking.registry import open_registries
from ectopy.lab.tracking.runs import Tracker
from ectopy.lab.workspace.paths import Workspace
from ectopy.lab.workspace.scaffold import PAPERS, create_workspace, second_pipeline

TASK, SECRET = "aami-simulated", "s3cret"
PASSWORD = f"{SECRET}-for-mlflow"
#: MLflow's own settings, but that it remembers a password that it has checked.
LOGINS = """\
[mlflow]
default_permission = READ
database_uri = sqlite:///logins.db
admin_username = admin
auth_cache_ttl_seconds = 3600
"""
PARAMS = f"""\
seed: 0
tasks:
  {TASK}: {{folds: 2}}
experiments:
  gmm:
    task: {TASK}
    method: phase-gmm
    trials: 2
    settings: {{points: 2000, components: 3}}
"""
GIT = ("git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")


@pytest.fixture(scope="module")
def servers(postgresql, daemon, free_port, tmp_path_factory):
    port, logins = free_port(), tmp_path_factory.mktemp("logins") / "logins.ini"
    logins.write_text(LOGINS)
    command = ["mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1]
    command += ["--backend-store-uri", f"{postgresql}/mlflow", "--app-name", "basic-auth"]
    own = os.environ | {
        "MLFLOW_AUTH_CONFIG_PATH": str(logins),
        "MLFLOW_AUTH_ADMIN_PASSWORD": PASSWORD,
        "MLFLOW_FLASK_SERVER_SECRET_KEY": PASSWORD,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with daemon(*command, port=port, env=own) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPTUNA_STORAGE", f"{postgresql}/optuna")
        for name in ("URI", "USERNAME", "PASSWORD"):
            patch.setenv(f"MLFLOW_TRACKING_{name}", "")

        def admin(route, **request):
            url = f"http://127.0.0.1:{port}/api/{route}"
            requests.post(url, json=request, auth=("admin", PASSWORD)).raise_for_status()

        for user in ("me", "newcomer"):
            admin("2.0/mlflow/users/create", username=user, password=PASSWORD)
        uri = f"http://me:{PASSWORD}@127.0.0.1:{port}"
        yield SimpleNamespace(uri=uri, admin=admin, folder=server.folder, database=postgresql)


@pytest.fixture(autouse=True)
def credentials_in_the_url(servers, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", servers.uri)


@pytest.fixture(scope="module")
def first(servers, tmp_path_factory, shell):
    """A workspace after `dvc repro` and `dvc push`, and all that was printed."""
    folder = tmp_path_factory.mktemp("first")
    create_workspace(folder, "demo").params.write_text(PARAMS)
    # As in the usual workspace, there is a second pipeline that nobody has run.
    (folder / PAPERS).mkdir()
    (folder / PAPERS / "params.yaml").write_text(PARAMS)
    stages = second_pipeline((folder / "dvc.yaml").read_text(), PAPERS)
    (folder / PAPERS / "dvc.yaml").write_text(stages)
    commands = [
        ("git", "remote", "add", "origin", f"https://me:{SECRET}@127.0.0.1/repository.git"),
        ("dvc", "remote", "add", "--default", "team", tmp_path_factory.mktemp("remote")),
        *(("ectopy", "fetch"), ("dvc", "repro"), ("dvc", "push")),
        *((*GIT, "add", "."), (*GIT, "commit", "-m", "Run")),
    ]
    os.environ["MLFLOW_TRACKING_URI"] = servers.uri
    done = [shell(folder, *command) for command in commands]
    return folder, "".join(own.stdout + own.stderr for own in done)


@pytest.fixture
def colleague(first, tmp_path, shell, blocks):
    ((_, documented),) = blocks("team", "dvc pull")
    (pull,) = (line.split() for line in documented.splitlines() if line.startswith("dvc pull"))

    def clone(name):
        shell(tmp_path, "git", "clone", first[0], name)
        shell(tmp_path / name, *pull)
        return tmp_path / name

    return clone


@pytest.fixture
def registry(first):
    return open_registries(None)[0]


def runs(registry, kind):
    experiment = registry.client.get_experiment_by_name(registry.name).experiment_id
    return registry.client.search_runs([experiment], f"tags.kind = '{kind}'")


def queue(client):
    return client.search_model_versions(f"name = '{tickets.QUEUE_MODEL}'")


def stored_trials(servers, study):
    storage = optuna.storages.RDBStorage(f"{servers.database}/optuna")
    try:
        return optuna.load_study(study_name=study, storage=storage).trials
    finally:
        storage.engine.dispose()


def test_the_pipeline_keeps_its_runs_and_studies_on_the_servers(
    first, registry, servers, tmp_path, monkeypatch
):
    assert not list(first[0].glob("optuna.db*")) + list(first[0].glob("mlruns"))
    assert (first[0] / "mlflow.db").stat().st_size == 0
    (search,) = runs(registry, "search")
    assert len(stored_trials(servers, search.data.tags["study"])) == 2
    assert not queue(registry.client)

    monkeypatch.chdir(tmp_path)
    assert "raw_f1_V" in ectopy.load_model("champion").tested, "it needs no workspace"


def test_a_colleague_pulls_the_results_and_repeats_no_work(colleague, first, registry, shell):
    folder = colleague("second")
    output = shell(folder, "dvc", "repro").stdout
    assert re.findall(r"Running stage '(.+)'", output) == ["report"]
    results = "reports/results.csv"
    assert (folder / results).read_text() == (first[0] / results).read_text()
    assert (len(registry.versions()), len(runs(registry, "trial"))) == (1, 2)


def test_two_people_who_search_one_study_at_once_run_each_trial_once(colleague, registry, servers):
    folders = [colleague("one"), colleague("two")]
    for folder in folders:
        (folder / "params.yaml").write_text(PARAMS.replace("trials: 2", "trials: 5"))
    command = ["ectopy", "stage", "search", "gmm"]
    with ThreadPoolExecutor() as pool:
        done = list(
            pool.map(lambda at: subprocess.run(command, cwd=at, capture_output=True), folders)
        )
    assert [own.returncode for own in done] == [0, 0], done
    assert sum(b"Someone else is running this study" in own.stderr for own in done) == 1
    one, two = (
        json.loads(next(f.glob("build/*/search/*/trials.json")).read_text()) for f in folders
    )
    assert one["trials"] == two["trials"]
    assert len(stored_trials(servers, one["study"])) == 5
    assert sorted(run.data.tags["trial"] for run in runs(registry, "trial")) == list("01234")


def test_two_promotions_at_once_leave_one_consistent_champion(first, registry, tmp_path, until):
    tracker, before = (
        Tracker(Workspace(first[0]), SimulatedAami()),
        registry.require_alias("champion"),
    )
    candidate = read_candidate(first[0] / "models" / TASK / "phase-gmm")

    def register(score):
        figures = dict.fromkeys(("f1_SV", "f1_S", "f1_V"), Estimate(score, 0, 1))
        scores = replace(candidate.validation, estimates=figures, reliability={})
        return tracker.log_candidate(replace(candidate, validation=scores))

    best, good = register(1.0), register(0.999)
    with ExitStack() as processes:
        # Each is held up at the same point, and the better goes first. Had the other compared
        # itself with the champion that it saw on starting, it would now take over.
        with registry.lock:
            promotions = []
            for version in (best, good):
                command = ["ectopy", "promote", str(version.number)]
                output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
                promotions.append(
                    processes.enter_context(subprocess.Popen(command, cwd=tmp_path, **output))
                )
                until(lambda: len(queue(registry.client)) == len(promotions) + 1)
            assert registry.aliases()["champion"] == before.number
        said = [promotion.communicate()[0] for promotion in promotions]
    assert [promotion.returncode for promotion in promotions] == [0, 2], said
    assert f"does not beat 1.000 of {best}" in said[1]
    assert registry.aliases() == {"champion": best.number, "challenger": good.number}
    assert registry.version(best.number).tags["replaced"] == str(before.number)


def test_a_newcomer_uses_the_champion_and_adds_to_the_registry_once_allowed(
    colleague, registry, servers, cli, shell, monkeypatch
):
    folder, before = colleague("newcomer"), len(registry.versions())
    experiment = registry.client.get_experiment_by_name(registry.name).experiment_id
    (folder / "params.yaml").write_text(PARAMS.replace("points: 2000", "points: 1500"))
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", servers.uri.replace("//me:", "//newcomer:"))
    assert cli("analyze", "data/simulated/sim25", "--model", "champion", "--out", "out")[0] == 0
    status, _, err = cli("stage", "search", "gmm")
    assert status == 2
    assert "MANAGE" in err

    models = dict.fromkeys((tickets.QUEUE_MODEL, registry.name), "registered_model")
    for name, kind in (models | {experiment: "experiment"}).items():
        grant = {"resource_type": kind, "resource_id": name, "permission": "MANAGE"}
        servers.admin("3.0/mlflow/users/permissions/grant", username="newcomer", **grant)
    shell(folder, "dvc", "repro")
    assert len(registry.versions()) == before + 1


def test_one_at_a_time_holds_a_lock(registry):
    inside, crowded = [], []

    def work(_):
        with TicketLock(store.connect(None), "shared") as lock, lock:
            inside.append(lock)
            time.sleep(0.1)
            crowded.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(work, range(12)))
    assert crowded == [1] * 12


def test_a_lock_is_kept_while_its_holder_lives_and_no_longer(registry, monkeypatch):
    monkeypatch.setattr(tickets, "LEASE_S", 2.0)

    def take():
        with TicketLock(registry.client, registry.name):
            return True

    with ThreadPoolExecutor() as pool, registry.lock:
        waiter = pool.submit(take)
        time.sleep(3 * tickets.LEASE_S)
        assert not waiter.done()
        registry.lock._released.set()  # It falls silent, as if it were killed or asleep.
        assert waiter.result(60)
        aliases = registry.aliases()
        with pytest.raises(ectopy.EctopyError, match="lost its turn"):
            registry.set_alias("champion", None)
    assert registry.aliases() == aliases


def test_no_credential_reaches_a_log_a_run_or_a_report(first, servers, shell, tmp_path):
    record = first[0] / "data/simulated/sim25"
    shell(tmp_path, "ectopy", "analyze", record, "--model", "champion", "--out", "out")
    shell(tmp_path, "ectopy", "export", "exported")
    assert SECRET not in first[1]
    files = [p for f in (first[0], servers.folder, tmp_path) for p in f.rglob("*") if p.is_file()]
    assert any(path.name == "MLmodel" for path in files)
    assert [p for p in files if SECRET.encode() in p.read_bytes()] == [first[0] / ".git/config"]
    for name in ("mlflow", "optuna"):
        with psycopg.connect(f"{servers.database}/{name}") as database:
            tables = database.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
            rows = str([database.execute(f'TABLE "{t}"').fetchall() for (t,) in tables.fetchall()])
        assert "phase-gmm" in rows
        assert SECRET not in rows


@pytest.mark.parametrize(
    ("variable", "url", "cause"),
    [
        ("OPTUNA_STORAGE", "postgresql://team:{secret}@{database}/optuna", "authentication failed"),
        ("OPTUNA_STORAGE", "postgres://team:{secret}@{closed}/optuna", "cannot be opened"),
        ("OPTUNA_STORAGE", "postgresql://team:a@{secret}@{database}/optuna", "%40"),
        ("OPTUNA_STORAGE", "postgresql://team:{secret}/optuna", "malformed"),
        ("OPTUNA_STORAGE", "mysql://team:{secret}@{closed}/optuna", "no PostgreSQL address"),
        ("MLFLOW_TRACKING_URI", "http://me:{secret}@{server}", "refuses you"),
        ("MLFLOW_TRACKING_URI", "http://me:a/{secret}@{closed}", "cannot be opened"),
    ],
)
def test_a_server_that_cannot_be_used_is_named_without_its_password(
    first, servers, free_port, cli, monkeypatch, tmp_path, variable, url, cause
):
    places = {"database": servers.database.split("@")[1], "closed": f"127.0.0.1:{free_port()}"}
    places["server"] = servers.uri.split("@")[1]
    monkeypatch.chdir(shutil.copytree(first[0], tmp_path / "copy"))
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    monkeypatch.setenv(variable, url.format(secret=SECRET, **places))
    status, out, err = cli("stage", "search", "gmm")
    place, message = err.splitlines()
    assert (status, place.split()[0]) == (2, "Stage")
    assert variable in message
    assert cause in message
    assert SECRET not in out + err


def test_a_database_that_drops_out_in_mid_search_costs_no_finished_trial(colleague, servers, shell):
    folder, command = colleague("dropped"), ["ectopy", "stage", "search", "gmm"]
    (folder / "params.yaml").write_text(
        PARAMS.replace("seed: 0", "seed: 1").replace("s: 2\n", "s: 4\n")
    )
    with (
        subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as search,
        psycopg.connect(f"{servers.database}/postgres", autocommit=True) as admin,
    ):
        finished = next(line for line in search.stderr if "trial 0" in line)
        admin.execute("ALTER DATABASE optuna ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'optuna'"
        )
        rest = search.stderr.read()
        admin.execute("ALTER DATABASE optuna ALLOW_CONNECTIONS true")
    assert search.returncode == 2
    assert "OPTUNA_STORAGE" in rest
    assert "Traceback" not in rest
    assert SECRET not in rest
    assert finished in shell(folder, *command).stderr
