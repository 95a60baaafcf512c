import os
import signal
import sys
import threading
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from eegaffect import parallel
from eegaffect.errors import EEGAffectError
from eegaffect.machine import free_bytes, held_to, reused_array
from eegaffect.parallel import Cost, parallel_map
from tests.cli import background, wait_for

GB = 2**30


def process_of(item):
    time.sleep(0.05)
    return item, os.getpid(), free_bytes()


@pytest.mark.parametrize(("bytes_each", "n_processes"), [(0, 2), (GB, 1)])
def test_results_keep_their_order_and_workers_share_the_memory_that_is_free(bytes_each, n_processes, workers):
    with held_to(2 * GB):
        items, processes, shares = zip(
            *parallel_map(process_of, range(40), name="", n_jobs=2, cost=Cost(memory=bytes_each)), strict=True
        )
    assert items == tuple(range(40))
    assert (os.getpid() in processes) == (n_processes == 1)
    assert max(shares) <= 2 * GB // n_processes


def test_short_work_stays_here_and_work_that_is_said_or_found_to_be_long_goes_to_workers(monkeypatch):
    def processes(work, **options):
        return [process == os.getpid() for process in parallel_map(work, range(4), name="", n_jobs=2, **options)]

    assert processes(lambda _: os.getpid()) == [True] * 4
    assert processes(lambda _: os.getpid(), cost=Cost(seconds=10)) == [False] * 4
    assert processes(lambda _: os.getpid(), cost=Cost(seconds=10, one_at_a_time=True)) == [True] * 4
    monkeypatch.setattr(parallel, "_SECONDS_WORTH_WAKING", 1e-3)
    assert processes(lambda _: time.sleep(0.01) or os.getpid()) == [True, True, False, False]


def test_workers_follow_the_working_directory_and_a_plug_in_that_is_reloaded(tmp_path, monkeypatch, workers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for version in (1, 20):
        (tmp_path / "edited.py").write_text(f"import os\ndef work(_): return {version}, os.getcwd()")
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        assert set(parallel_map(import_module("edited").work, range(2), name="", n_jobs=2)) == {
            (version, str(tmp_path))
        }


def test_the_error_is_the_one_that_a_plain_loop_would_meet_first(workers):
    def work(item):
        time.sleep(0.2 if item < 2 else 0)
        if item:
            raise EEGAffectError(f"item {item}")

    with pytest.raises(EEGAffectError, match="item 1"):
        list(parallel_map(work, range(9), name="", n_jobs=2))


@pytest.mark.parametrize(
    "end", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: os._exit(0)], ids=["killed", "exits"]
)
def test_a_worker_that_ends_early_is_one_clear_error(end, workers):
    own = os.getpid()
    with pytest.raises(EEGAffectError, match=r"worker process ended early.*n_jobs=1"):
        list(parallel_map(lambda _: time.sleep(0.1) if os.getpid() == own else end(), range(20), name="", n_jobs=2))


def test_a_killed_run_leaves_no_worker_behind(tmp_path):
    code = (
        "import os, time; from eegaffect.parallel import Cost, parallel_map\n"
        "work = lambda _: (open(f'{os.getpid()}.pid', 'w'), time.sleep(300))\n"
        "list(parallel_map(work, range(2), name='', n_jobs=2, cost=Cost(300)))"
    )
    with background([sys.executable, "-c", code], tmp_path) as run:
        worker = wait_for(lambda: {int(path.stem) for path in tmp_path.glob("*.pid")} - {run.pid}).pop()
        run.kill()
        status = Path(f"/proc/{worker}/status")
        assert wait_for(lambda: not status.exists() or "zombie" in status.read_text(), 20)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 8192),
        (
            {
                "proc/self/cgroup": "0::/job/step",
                "sys/fs/cgroup/job/step/memory.max": "max",
                "sys/fs/cgroup/job/step/memory.stat": "anon 100",
                "sys/fs/cgroup/job/memory.max": "5000",
                "sys/fs/cgroup/job/memory.stat": "anon 1000\nfile 3000\nshmem 500",
            },
            3500,
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/docker/abc\n0::/",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "6000",
                "sys/fs/cgroup/memory/memory.stat": "total_cache 4000\ntotal_rss 1000",
            },
            5000,
        ),
    ],
    ids=["no limit", "cgroup 2", "cgroup 1"],
)
def test_free_memory_is_the_least_that_any_limit_leaves(files, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8192))
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert free_bytes(tmp_path) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to its address space")
def test_free_memory_is_within_a_limit_on_the_address_space():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + GB // 4, before[1]))
    try:
        free = free_bytes()
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)
    assert free == pytest.approx(GB // 4, rel=0.1)


def test_work_that_cannot_be_sent_or_received_is_done_here(workers):
    class Unreadable:
        def __reduce__(self):
            return import_module, ("no_such_module",)

    for held in (threading.Lock(), Unreadable()):
        assert set(parallel_map(lambda _, held=held: os.getpid(), range(3), name="", n_jobs=2)) == {os.getpid()}


def test_a_large_array_takes_the_pages_of_a_dropped_one_but_never_of_one_that_is_still_seen():
    first = reused_array((5000, 1000), float)
    first[:], address = 7, first.ctypes.data
    row = first[3:].T[2]
    del first
    second = reused_array((5000, 1000), float)
    second[:] = 0
    assert (row == 7).all()
    del row
    assert reused_array((5000, 1000), float).ctypes.data == address
