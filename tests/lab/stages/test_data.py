import functools
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from ectopy.datasets.physionet.mitbih import PhysioNetCohort
from ectopy.lab import pipeline
from ectopy.lab.workspace.scaffold import create_workspace


@pytest.mark.slow
def test_fetch_over_http_gives_what_data_dvc_pins_and_mends_damage(
    cli, shell, mirror, tmp_path, monkeypatch
):
    monkeypatch.chdir(create_workspace(tmp_path).root)
    pinned = (tmp_path / "data.dvc").read_text()
    handler = functools.partial(SimpleHTTPRequestHandler, directory=mirror)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, monkeypatch.context() as online:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        online.setenv("ECTOPY_MIRROR", f"http://127.0.0.1:{server.server_port}")
        status, _, err = cli("fetch")
        server.shutdown()
    assert status == 0
    assert "306/306" in err
    assert (tmp_path / "data.dvc").read_text() == pinned
    assert shell(tmp_path, "dvc", "status", "--json", "data.dvc").stdout.strip() == "{}"
    assert cli("fetch")[0] == 0, "with everything in place, no source is needed"

    with (tmp_path / "data/mitdb/101.dat").open("r+b") as file:
        file.write(b"damage")
    status, _, err = cli("stage", "prepare", "aami")
    assert status == 2
    assert "mitdb/101.dat. Run `ectopy fetch`" in err

    monkeypatch.setenv("ECTOPY_MIRROR", str(mirror))
    (tmp_path / "data/notes.txt").write_text("mine")
    status, _, err = cli("fetch")
    assert status == 0
    assert "Damaged, and to be fetched again: mitdb/101.dat" in err
    assert "Not pinned by data.dvc: data/notes.txt" in err
    assert (tmp_path / "data.dvc").read_text() == pinned


@pytest.mark.slow
@pytest.mark.parametrize("lacking", ["beats", "pages"])
def test_without_a_source_the_demo_runs_in_its_own_folder(tmp_path, monkeypatch, capsys, lacking):
    workspace, reproduced = create_workspace(tmp_path), []
    if lacking == "beats":
        monkeypatch.setattr(pipeline, "is_fetched", lambda folder: True)
    else:
        monkeypatch.setattr(PhysioNetCohort, "fetch", lambda *arguments: pytest.fail("too late"))
    pinned = (tmp_path / "data.dvc").read_text()
    monkeypatch.setattr(pipeline, "_reproduce", reproduced.append)
    demo = pipeline.run_or_demo(workspace)
    assert reproduced == [demo]
    assert demo.root == tmp_path / "demo"
    assert len(list(demo.data.glob("simulated/*.hea"))) == 32
    assert "does not answer" in capsys.readouterr().err
    assert (tmp_path / "data.dvc").read_text() == pinned
    assert not workspace.data.exists()
