import pytest

from ectopy.lab.workspace.scaffold import create_workspace

REGISTRY_COMMANDS = [["models"], ["promote"], ["rollback"], ["ui"], ["export", "o"]]


@pytest.mark.parametrize("command", [["fetch"], ["run"], *REGISTRY_COMMANDS])
def test_outside_a_workspace_the_message_says_how_to_make_one(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli(*command)
    assert (status, err.count("\n")) == (2, 1)
    assert "ectopy init" in err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", REGISTRY_COMMANDS)
def test_before_any_run_the_message_says_how_to_get_a_model(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(create_workspace(tmp_path).root)
    status, _, err = cli(*command)
    assert status == 2
    assert "dvc repro" in err
    assert not (tmp_path / "mlflow.db").exists()


def test_a_damaged_store_is_named_and_kept(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(create_workspace(tmp_path).root)
    (tmp_path / "mlflow.db").write_text("no database" * 20)
    status, _, err = cli("models")
    assert status == 2
    assert "mlflow.db cannot be read" in err
    assert (tmp_path / "mlflow.db").read_text() == "no database" * 20


@pytest.mark.parametrize("name", ["params.yaml", "models", "reports"])
def test_init_takes_over_nobodys_files(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    status, _, err = cli("init", tmp_path)
    assert status == 2
    assert f"already holds {name}" in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_the_demo_keeps_out_of_a_real_workspace(cli, tmp_path):
    assert cli("init", tmp_path)[0] == 0
    status, _, err = cli("demo", tmp_path)
    assert status == 2
    assert "real recordings" in err
    assert not (tmp_path / "data").exists()
