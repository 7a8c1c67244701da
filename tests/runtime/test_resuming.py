"""Kills, signals, time limits, locks and full disks: the finished file must be that of an undisturbed run."""

import contextlib
import errno
import fcntl
import json
import os
import resource
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from processes import kill, rank_pids, started
from support import BIN, ROOT, command, hpcdisp, refusal, run, saved_tasks, wait_until

from hpcdisp import InputError
from hpcdisp.common.variables import Variable
from hpcdisp.runtime import lock, session, stop
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.runtime.world import World

MEMBERS = 24_000

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the ranks are found through /proc")


@pytest.fixture(scope="module")
def undisturbed():
    return {}


@pytest.fixture
def job(small, undisturbed):
    """The arguments of a run of a few seconds, whose result `is_finished` knows."""
    arguments = [*small, "--realisations", MEMBERS, "-o", "a.h5"]
    if not undisturbed:
        hpcdisp(*arguments, ranks=2)
        undisturbed["bytes"] = Path("a.h5").read_bytes()
        Path("a.h5").unlink()
    return arguments


@pytest.fixture
def is_finished(undisturbed):
    return lambda: Path("a.h5").read_bytes() == undisturbed["bytes"] and not Path("a.h5.partial").exists()


def at_work():
    """Wait until the realisations have begun, and a little of them is done."""
    wait_until(lambda: list(Path("a.h5.partial").glob("*.realisations/tasks.json")))
    time.sleep(0.3)


@pytest.mark.long
def test_a_kill_before_every_change_to_the_file_system(small):
    arguments = [*small, "--realisations", 10]
    hpcdisp(*arguments, "-o", "whole.h5")

    def kill_and_resume(step):
        output = Path(f"{step}.h5")
        status = run(
            [sys.executable, ROOT / "tests/helpers/die_at.py", step, *arguments, "-o", output], status=None
        ).returncode
        assert status in (0, -signal.SIGKILL)
        was_written = output.exists()
        if status:
            hpcdisp(*arguments, "-o", output)
        assert output.read_bytes() == Path("whole.h5").read_bytes()
        assert not Path(f"{output}.partial").exists()
        return "survived" if status == 0 else "after the rename" if was_written else "before"

    outcomes = []
    with ThreadPoolExecutor(2) as pool:
        while "survived" not in outcomes:
            outcomes += pool.map(kill_and_resume, range(len(outcomes) + 1, len(outcomes) + 5))
    assert outcomes.count("before") > 20
    assert outcomes.count("after the rename") > 5


@pytest.mark.long
def test_kills_of_any_rank_at_any_time_with_changing_ranks(job, is_finished):
    hpcdisp(*job, "--max-time", 1, status=75)
    for attempt, (victim, delay) in enumerate(
        [(0, 0.0), (1, 0.1), ("all", 0.3), (2, 0.5), ("launcher", 0.2), (0, 0.7)]
    ):
        before = saved_tasks("a.h5")
        with started(command(*job, ranks=3 + attempt % 2)) as process:
            wait_until(
                lambda: [
                    owner for owner in lock.owners(Path("a.h5.partial")) if owner.pid in rank_pids(process).values()
                ]
            )
            time.sleep(delay)
            ranks = rank_pids(process)
            kill(ranks.values() if victim == "all" else [process.pid] if victim == "launcher" else [ranks[victim]])
            assert process.wait(60) != 0
            wait_until(lambda ranks=ranks: not any(Path(f"/proc/{pid}/fd/0").is_symlink() for pid in ranks.values()))
        assert saved_tasks("a.h5") >= before
    hpcdisp(*job, ranks=2)
    assert is_finished()


@pytest.mark.long
def test_a_kill_costs_only_the_last_seconds_of_work(tmp_path):
    words = [
        BIN / "mpiexec",
        "-n",
        2,
        sys.executable,
        ROOT / "tests/helpers/workload.py",
        tmp_path / "a.h5",
        1000,
        0.02,
    ]
    with started(words) as process:
        wait_until(lambda: saved_tasks(tmp_path / "a.h5", "squares"))
        time.sleep(1)
        kill(rank_pids(process).values())
        killed = time.time()
    run(words)
    task, _, finished = np.loadtxt(tmp_path / "a.h5.log").T
    redone = np.isin(task, task[finished > killed]) & (finished < killed)
    assert set(task) == set(range(1000))
    assert 0 < redone.sum() < (finished < killed).sum()
    # In the work's own time, whatever the load: two ranks do 100 tasks a second.
    assert redone.sum() / 100 < 10


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("SIGTERM", "alone"),
        pytest.param("SIGINT", "alone", marks=pytest.mark.long),
        ("SIGUSR1", "launcher"),
        pytest.param("SIGTERM", "launcher", marks=pytest.mark.long),
        pytest.param("SIGUSR1", 1, marks=pytest.mark.long),
        pytest.param("SIGTERM", 0, marks=pytest.mark.long),
    ],
)
def test_a_signal_stops_cleanly(job, is_finished, name, target):
    with started(command(*job, ranks=None if target == "alone" else 2)) as process:
        at_work()
        os.kill(process.pid if isinstance(target, str) else rank_pids(process)[target], signal.Signals[name])
        assert process.wait(60) == 75
        assert f"stopped by {name}" in process.stderr.read()
    saved = saved_tasks("a.h5")
    assert 0 < saved < MEMBERS
    assert f"resuming with {saved}/{MEMBERS} saved" in hpcdisp(*job, ranks=2).stderr
    assert is_finished()


def test_even_the_shortest_time_limit_gets_there(small):
    arguments = [*small, "--realisations", 3, "--sweep", 2]
    hpcdisp(*arguments, "-o", "whole.h5")
    statuses = [
        hpcdisp(*arguments, "--max-time", "0.001s", "--skip-done", "-o", "a.h5", status=None).returncode
        for _ in range(5)
    ]
    assert statuses == [75, 75, 75, 75, 0]
    assert Path("a.h5").read_bytes() == Path("whole.h5").read_bytes()


def test_a_resume_with_changes_is_refused_and_names_them(job, is_finished):
    hpcdisp(*job, "--max-time", 1, status=75)
    saved = saved_tasks("a.h5")
    assert "damping of stage invert was 2.0 and is now 3.0" in refusal(*job, "--damping", 3, ranks=2)
    assert "seed was 0 and is now 7" in refusal(*job, "--seed", 7)
    text = Path("curve.csv").read_text()
    Path("curve.csv").write_text(text.replace("3.84", "3.85"))
    assert "the checksum of curve.csv was" in refusal(*job)
    Path("curve.csv").write_text(text)
    assert saved_tasks("a.h5") == saved
    assert "has not finished" in refusal("report", "a.h5")

    hpcdisp(*job, "--seed", 7, "--force", "--max-time", 1, status=75)
    hpcdisp(*job, "--force", ranks=2)
    assert is_finished()


def test_a_resume_keeps_the_instruction_set_that_it_began_with(small):
    baseline = {"HPCDISP_ISA": "baseline"}
    hpcdisp(*small, "-o", "whole.h5", env=baseline)
    hpcdisp(*small, "--max-time", 0.001, "-o", "a.h5", env=baseline, status=75)
    hpcdisp(*small, "-o", "a.h5", ranks=2, env={"HPCDISP_ISA": ""})
    assert Path("a.h5").read_bytes() == Path("whole.h5").read_bytes()


@pytest.mark.parametrize(
    "damage", ["flipped", *(pytest.param(way, marks=pytest.mark.long) for way in ("cut", "emptied"))]
)
def test_a_damaged_journal_is_computed_again(job, is_finished, damage):
    hpcdisp(*job, "--max-time", 1, status=75)
    segment = max(Path("a.h5.partial").glob("*/*.segment"), key=lambda path: path.stat().st_size)
    raw = bytearray(segment.read_bytes())
    raw[len(raw) // 2] ^= 1
    segment.write_bytes({"cut": raw[:-100], "flipped": raw, "emptied": b""}[damage])
    hpcdisp(*job, ranks=2)
    assert is_finished()


def test_a_second_run_is_refused_while_the_first_lives(job, is_finished):
    with started(command(*job)) as process:
        at_work()
        os.kill(process.pid, signal.SIGSTOP)
        for extra in ([], ["--force"], ["--shard", "0/2"]):
            assert f"another run (process {process.pid} on" in refusal(*job, *extra)
        status = hpcdisp("status", "a.h5").stdout
        assert "a.h5: running" in status
        assert "invert best: 1/1 (100 %), 0 failed" in status
        os.kill(process.pid, signal.SIGCONT)
        assert process.wait(120) == 0
    assert is_finished()


@pytest.mark.parametrize("alive", [True, False])
def test_a_run_on_another_node_is_known_by_its_heartbeat(tmp_path, monkeypatch, alive):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.1)
    monkeypatch.setattr(lock, "SILENCE", 2.0)
    mark, ended = tmp_path / "owner.all.json", threading.Event()
    mark.write_text(json.dumps({"part": "all", "host": "node17", "pid": 1, "ranks": 8}))
    if alive:
        threading.Thread(target=lock._beat, args=(mark, ended)).start()
    try:
        outcome = pytest.raises(InputError, match="process 1 on node17") if alive else contextlib.nullcontext()
        with outcome, lock.hold(tmp_path, lock.WHOLE, 1):
            assert [owner.pid for owner in lock.owners(tmp_path)] == [os.getpid()]
    finally:
        ended.set()


def test_shards_merge_to_the_same_bits_even_if_one_is_missing(job, is_finished):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda shard: hpcdisp(*job, "--shard", f"{shard}/4"), (3, 0, 1)))
    assert not Path("a.h5").exists()
    status = hpcdisp("status", "a.h5").stdout
    assert "not running" in status
    assert f"invert realisations: 18000/{MEMBERS} (75 %)" in status
    assert "resuming with 18000" in hpcdisp(*job).stderr
    assert is_finished()


@pytest.mark.long
def test_a_quota_loses_nothing(job, is_finished):
    """The journal is written first, and then no file may pass 1 MB, which stops the final write."""
    for shard in range(4):
        hpcdisp(*job, "--shard", f"{shard}/4", ranks=2)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    log = hpcdisp(*job, status=1, preexec_fn=limit).stderr
    assert log.startswith("hpcdisp: error: cannot write a.h5: File too large. The finished work is saved")
    assert len(log.splitlines()) == 1
    assert saved_tasks("a.h5") == MEMBERS
    hpcdisp(*job)
    assert is_finished()


@pytest.mark.long
def test_a_full_disk_and_a_read_only_one(job, undisturbed):
    if not shutil.which("unshare") or run(["unshare", "--mount", "true"], status=None).returncode:
        pytest.skip("a small disk cannot be mounted here")
    Path("disk").mkdir()
    script = """
        mount -t tmpfs -o size=1m none disk
        "$@"; echo "status $?"
        mount -o remount,ro disk
        "$@"; echo "status $?"
        mount -o remount,rw,size=20m disk
        "$@"; echo "status $?"
        cp disk/a.h5 a.h5
    """
    done = run(["unshare", "--mount", "sh", "-c", script, "sh", *command(*job[:-1], "disk/a.h5", ranks=2)])
    assert done.stdout.split()[1::2] == ["1", "2", "0"]
    assert done.stderr.count("cannot write disk/a.h5: No space left on device") == 1
    assert done.stderr.count("the folder disk of the output is not writable") == 1
    assert "Traceback" not in done.stderr
    assert Path("a.h5").read_bytes() == undisturbed["bytes"]


def test_a_folder_of_the_user_is_not_taken_for_a_journal(small):
    Path("a.h5.partial").mkdir()
    Path("a.h5.partial/notes").write_text("mine")
    assert "in the way" in refusal(*small, "-o", "a.h5", "--force")
    assert Path("a.h5.partial/notes").read_text() == "mine"


def test_only_a_plain_force_discards_the_saved_work_of_another_job(small):
    first, second = [*small, "--realisations", 5, "-o", "a.h5"], [*small, "--realisations", 50, "-o", "a.h5"]
    hpcdisp(*first)
    hpcdisp(*second, "--force", "--max-time", 0.001, status=75)
    assert "a.h5 exists" in refusal(*first)
    hpcdisp(*first, "--skip-done")
    assert "delete a.h5.partial" in refusal(*second, "--seed", 2, "--force", "--skip-done")
    assert "this is the earlier result" in hpcdisp("export", "a.h5", "profile").stderr
    assert saved_tasks("a.h5", "best") == 1
    assert "discarding the saved work" in hpcdisp(*first, "--force").stderr


def test_a_long_final_write_gives_way_to_a_signal(tmp_path, monkeypatch):
    tasks = TaskSet("ones", {"task": 5}, (Variable("x", (), "1", "x"),), {}, lambda _: (1,))

    def work(running, root):
        running.compute(root.add_group("work"), tasks)

    monkeypatch.setattr(stop, "seconds_since", lambda: 21)
    assert session.attempt(World(), tmp_path / "a.h5", {"job": 1}, session.Options(), work) == 75
    assert saved_tasks(tmp_path / "a.h5", "ones") == 5
    monkeypatch.setattr(stop, "seconds_since", lambda: 1)
    assert session.attempt(World(), tmp_path / "a.h5", {"job": 1}, session.Options(), work) == 0
