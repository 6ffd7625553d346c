import functools
import hashlib
import os
import socket
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from ectopy.datasets import download as module
from ectopy.datasets import mirrors
from ectopy.datasets.download import PinnedFile, download
from ectopy.datasets.mirrors import configured_source
from ectopy.datasets.physionet.database import Database
from ectopy.errors import EctopyError, UnreachableError

BODY = np.random.default_rng(0).bytes(200_000)
PIN = PinnedFile("db/1.0/a.dat", "db/a.dat", hashlib.sha256(BODY).hexdigest())
SLOW_ANSWER_S = 1.0


class Handler(BaseHTTPRequestHandler):
    """Serves BODY, doing to each request what the server's `script` says next."""

    def do_GET(self):
        action = self.server.script.pop(0) if self.server.script else "serve"
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.starts.append(start)
        if action == "slow":
            time.sleep(SLOW_ANSWER_S)
        if isinstance(action, tuple):
            status, retry_after = action
            self.send_response(status)
            self.send_header("Retry-After", retry_after)
            return self.end_headers()
        if isinstance(action, int) or start >= len(BODY):
            return self.send_error(action if isinstance(action, int) else 416)
        start = 0 if action == "ignore range" else start
        body = (BODY[::-1] if action == "corrupt" else BODY)[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body[:20_000] if action == "cut" else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.script, server.starts = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("ECTOPY_MIRROR", f"http://me:secret@127.0.0.1:{server.server_port}/")
        monkeypatch.setattr(module, "RETRY_WAITS_S", (0, 0))
        monkeypatch.setattr(mirrors, "PROBE_WAITS_S", (0, 0))
        yield server
        server.shutdown()


@pytest.fixture
def fetch(tmp_path):
    def run():
        download([PIN], configured_source(), tmp_path / "data", tmp_path / "scratch")
        return (tmp_path / "data" / PIN.local).read_bytes()

    return run


def test_server_errors_are_retried(server, fetch):
    server.script = [503, 429]
    assert fetch() == BODY


def test_a_link_that_keeps_dropping_is_resumed_each_time(server, fetch):
    server.script = ["cut"] * 6
    assert fetch() == BODY
    assert len(server.starts) == 7
    assert server.starts == sorted(set(server.starts))


def test_a_later_run_resumes_and_no_half_file_looks_whole(server, fetch, tmp_path):
    server.script = ["cut", 500, 500]
    with pytest.raises(EctopyError, match=r"a\.dat could not be fetched.*HTTP 500") as refusal:
        fetch()
    assert "secret" not in str(refusal.value)
    assert not list(tmp_path.rglob("*.dat"))
    assert fetch() == BODY
    assert server.starts[-1] > 0


def test_a_server_without_ranges_starts_the_file_again(server, fetch):
    server.script = ["cut", "ignore range"]
    assert fetch() == BODY


@pytest.mark.parametrize("left_over", [b"rubbish", BODY, BODY + b"more"], ids=len)
def test_whatever_an_earlier_run_left_the_file_ends_up_right(server, fetch, tmp_path, left_over):
    (tmp_path / "scratch/db").mkdir(parents=True)
    (tmp_path / "scratch/db/a.dat.part").write_bytes(left_over)
    assert fetch() == BODY


def test_a_file_that_is_damaged_at_the_source_is_named_and_not_kept(server, fetch, tmp_path):
    server.script = ["corrupt"] * 2
    with pytest.raises(EctopyError, match=r"db/1\.0/a\.dat is damaged"):
        fetch()
    assert not list(tmp_path.rglob("a.dat*"))


def test_a_missing_file_is_not_retried(server, fetch):
    server.script = [404]
    with pytest.raises(EctopyError, match=r"has no db/1\.0/a\.dat"):
        fetch()
    assert len(server.starts) == 1


@pytest.mark.parametrize("spell", [str, lambda path: path.as_uri()])
def test_a_folder_serves_as_the_mirror(fetch, tmp_path, monkeypatch, spell):
    (tmp_path / "my mirror/db/1.0").mkdir(parents=True)
    (tmp_path / "my mirror" / PIN.remote).write_bytes(BODY)
    monkeypatch.setenv("ECTOPY_MIRROR", spell(tmp_path / "my mirror"))
    assert fetch() == BODY


def test_a_closed_port_is_unreachable():
    with pytest.raises(UnreachableError, match="does not answer"):
        configured_source().probe(PIN.remote)


def test_a_gateway_is_unreachable_only_if_it_keeps_failing(server):
    server.script = [502]
    configured_source().probe(PIN.remote)
    server.script = [502] * 3
    with pytest.raises(UnreachableError, match="HTTP 502"):
        configured_source().probe(PIN.remote)


def test_a_mistyped_folder_is_an_error_and_no_reason_for_the_demo(tmp_path, monkeypatch):
    monkeypatch.setenv("ECTOPY_MIRROR", str(tmp_path / "typo"))
    with pytest.raises(EctopyError, match="typo, which is not a folder") as refusal:
        configured_source().probe(PIN.remote)
    assert not isinstance(refusal.value, UnreachableError)


@pytest.fixture
def waits_s(monkeypatch):
    """The waits between tries, which are noted and skipped."""
    waits = []

    class Impatient(threading.Event):
        def wait(self, timeout):
            waits.append(timeout)
            return self.is_set()

    monkeypatch.setattr(module, "Event", Impatient)
    return waits


def test_a_busy_server_gets_the_wait_that_it_asks_for(server, fetch, waits_s):
    server.script = [(429, "15"), (503, formatdate(time.time() + 60, usegmt=True))]
    assert fetch() == BODY
    assert waits_s == pytest.approx([15, 60], abs=5)


@pytest.mark.parametrize("header", ["soon", "-5", "Mon, 01 Jan 2001 00:00:00 GMT"])
def test_a_wait_that_makes_no_sense_is_ignored(server, fetch, waits_s, header):
    server.script = [(429, header)]
    assert fetch() == BODY
    assert waits_s == [0]


def test_a_very_long_wait_is_left_to_the_user(server, fetch):
    server.script = [(429, "3600")]
    with pytest.raises(EctopyError, match="asks for a wait of 60 minutes"):
        fetch()


def test_a_busy_server_is_not_unreachable(server):
    server.script = [(503, "15")] * 3
    configured_source().probe(PIN.remote)


def test_a_slow_first_byte_is_not_a_missing_network(server, monkeypatch):
    monkeypatch.setattr(mirrors, "PROBE_TIMEOUT_S", 0.9 * SLOW_ANSWER_S)
    server.script = ["slow"] * 3
    configured_source().probe(PIN.remote)


def test_a_server_that_never_answers_is_unreachable(monkeypatch):
    monkeypatch.setattr(mirrors, "PROBE_TIMEOUT_S", 0.3)
    monkeypatch.setattr(mirrors, "READ_TIMEOUT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("ECTOPY_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(UnreachableError, match="timed out"):
            configured_source().probe(PIN.remote)


def test_a_name_look_up_that_hangs_is_not_waited_for(server, monkeypatch):
    monkeypatch.setattr(mirrors, "PROBE_TIMEOUT_S", 0.1)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *arguments: threading.Event().wait())
    with pytest.raises(UnreachableError, match="timed out"):
        configured_source().probe(PIN.remote)


@contextmanager
def serving(folder):
    """Serve a folder on loopback, and yield its URL."""
    handler = functools.partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_list_of_checksums_is_fetched_again_only_if_it_has_changed(tmp_path, monkeypatch):
    listing, copy = tmp_path / "db/SHA256SUMS.txt", tmp_path / "copy/SHA256SUMS.txt"
    listing.parent.mkdir()
    fetched, get = [], mirrors.WebSource.get
    monkeypatch.setattr(mirrors.WebSource, "get", lambda *args: fetched.append(get(*args)))

    def publish(name, modified_s):
        listing.write_text(f"{PIN.sha256} {name}\n")
        os.utime(listing, (modified_s, modified_s))

    def listed():
        return list(Database("db", copy.parent, tmp_path / "scratch").checksums), len(fetched)

    with serving(tmp_path) as url:
        monkeypatch.setenv("ECTOPY_MIRROR", url)
        publish("a", 1e9)
        assert listed() == listed() == (["a"], 1)
        publish("b", 1e9 + 1)
        assert listed() == (["b"], 2)
        publish("longer", 1e9 + 1)
        assert listed() == (["longer"], 3)
        copy.write_text(copy.read_text().replace("longer", "damage"))
        assert listed() == (["longer"], 4)


@pytest.fixture
def site(server, tmp_path, monkeypatch):
    """With no mirror set, the file on PhysioNet's web site. `server` plays the bucket."""
    file = tmp_path / "site" / PIN.remote
    file.parent.mkdir(parents=True)
    file.write_bytes(BODY)
    with serving(tmp_path / "site") as url:
        monkeypatch.setattr(mirrors, "PHYSIONET", url)
        monkeypatch.setattr(mirrors, "PHYSIONET_BUCKET", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.delenv("ECTOPY_MIRROR")
        yield file


def test_without_a_mirror_the_bucket_comes_first(site, fetch):
    site.unlink()
    assert fetch() == BODY


@pytest.mark.parametrize("script", [[404], [403], ["corrupt"] * 2, ["cut", 500, 500]], ids=str)
def test_what_the_bucket_does_not_give_comes_from_the_site(site, server, fetch, script):
    server.script = list(script)
    assert fetch() == BODY
    assert len(server.starts) == len(script)


@pytest.mark.parametrize("script", [[404], [502] * 3], ids=str)
def test_a_bucket_that_fails_the_probe_is_not_asked_again(site, server, tmp_path, script):
    server.script = list(script)
    source = configured_source()
    assert source.probe(PIN.remote).size_bytes == len(BODY)
    download([PIN], source, tmp_path / "data", tmp_path / "scratch")
    assert len(server.starts) == len(script)


def test_physionet_is_unreachable_only_if_both_are(site, server, monkeypatch, free_port):
    monkeypatch.setattr(mirrors, "PHYSIONET", f"http://127.0.0.1:{free_port()}")
    configured_source().probe(PIN.remote)
    server.script = [502] * 3
    with pytest.raises(UnreachableError, match="does not answer"):
        configured_source().probe(PIN.remote)


def test_a_mirror_is_the_only_source(site, server, fetch, tmp_path, monkeypatch):
    monkeypatch.setenv("ECTOPY_MIRROR", str(tmp_path))
    with pytest.raises(EctopyError, match="has no db"):
        fetch()
    assert not server.starts
