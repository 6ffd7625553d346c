import os
import signal
import subprocess
import sys
import time

import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits

from ectopy.errors import DivergedError, EctopyError
from ectopy.processes import (
    count_cores,
    map_in_processes,
    one_thread,
    stream_in_processes,
    temporary_environment,
)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux alone")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("ECTOPY_CORES", "2")


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as status:  # noqa: PTH123
            return status.read().split()[2] != "Z"
    except FileNotFoundError:
        return False


def test_jobs_run_side_by_side_and_their_results_keep_their_order(tmp_path, until):
    def job(number):
        if number == 0:
            until((tmp_path / "2").exists)
        (tmp_path / str(number)).touch()
        return number, os.getpid()

    numbers, pids = zip(*map_in_processes(job, range(5)), strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert len(set(pids) - {os.getpid()}) == 2


def test_one_core_and_a_job_within_a_job_fork_nothing(monkeypatch):
    def pids(_):
        return {os.getpid(), *map_in_processes(lambda _: os.getpid(), range(3))}

    assert [len(found) for found in map_in_processes(pids, range(2))] == [1, 1]
    monkeypatch.setenv("ECTOPY_CORES", "1")
    assert pids(None) == {os.getpid()}


def test_a_job_is_taken_only_when_the_one_a_window_earlier_is_known():
    known = []

    def jobs():
        for number in range(8):
            assert len(known) > number - 3
            yield number

    def slow_at_first(number):
        time.sleep(0.2 * (number == 0))
        return number

    for result in stream_in_processes(slow_at_first, jobs(), window=3):
        known.append(result)
    assert known == list(range(8))


def test_errors_keep_their_kind_and_a_bug_its_traceback():
    def diverge(_):
        raise DivergedError("lower it")

    with pytest.raises(DivergedError, match="lower it"):
        list(map_in_processes(diverge, range(2)))

    def divide(number):
        return 1 / number

    with pytest.raises(ZeroDivisionError) as raised:
        list(map_in_processes(divide, [1, 0]))
    assert raised.traceback[-1].name == "divide"


def test_a_killed_worker_and_a_result_that_cannot_travel_lose_nothing(capsys):
    parent = os.getpid()

    def job(number):
        if number == 1 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return lambda: number

    assert [result() for result in map_in_processes(job, range(4))] == [0, 1, 2, 3]
    assert "lack of memory" in capsys.readouterr().err


def test_busy_workers_end_with_a_killed_parent(until):
    code = """if True:
        import os, time
        from ectopy.processes import map_in_processes
        def job(_):
            os.write(1, b"%d\\n" % os.getpid())
            time.sleep(600)
        list(map_in_processes(job, range(2)))
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        assert all(map(is_running, workers))
        parent.kill()
    until(lambda: not any(map(is_running, workers)))


def test_one_thread_holds_for_loaded_libraries_and_is_undone():
    def threads():
        return {torch.get_num_threads(), *(pool["num_threads"] for pool in threadpool_info())}

    before = torch.get_num_threads()
    with threadpool_limits(2):
        torch.set_num_threads(2)
        with one_thread():
            assert threads() == {1}
        assert torch.get_num_threads() == 2
        assert list(map_in_processes(lambda _: threads(), range(2))) == [{1}, {1}]
    torch.set_num_threads(before)


def test_a_temporary_environment_is_undone_even_if_the_block_changes_it(monkeypatch):
    monkeypatch.setenv("WAS_SET", "before")
    with temporary_environment({"WAS_SET": None, "WAS_UNSET": "during"}):
        assert "WAS_SET" not in os.environ
        assert os.environ.pop("WAS_UNSET") == "during"
        os.environ["WAS_SET"] = "changed"
    assert os.environ["WAS_SET"] == "before"
    assert "WAS_UNSET" not in os.environ


@pytest.mark.parametrize("value", ["0", "two", "-1"])
def test_a_faulty_number_of_cores_is_named(monkeypatch, value):
    monkeypatch.setenv("ECTOPY_CORES", value)
    with pytest.raises(EctopyError, match=f"ECTOPY_CORES is '{value}'"):
        count_cores()
