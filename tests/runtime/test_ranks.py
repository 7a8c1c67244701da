"""The scheduler under MPI: same bits, every rank at work, failures, launchers and progress."""

import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import BIN, DEMO, ROOT, command, export, hpcdisp, refusal, run

from hpcdisp.common.variables import Variable
from hpcdisp.results.inversion import statistics
from hpcdisp.runtime import records
from hpcdisp.runtime.store import create_result
from hpcdisp.runtime.tasks import TaskSet, run_chunk

OPEN_MPI = shutil.which("mpirun.openmpi")
OPEN_MPI_ENV = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_btl": "self,vader"}
needs_open_mpi = pytest.mark.skipif(not OPEN_MPI, reason="Debian's Open MPI is not installed")


def workload(output, *arguments, ranks=3, **options):
    return run(
        [BIN / "mpiexec", "-n", ranks, sys.executable, ROOT / "tests/helpers/workload.py", output, *arguments],
        **options,
    )


@pytest.mark.parametrize("ranks", [None, 1, 3])
def test_any_number_of_ranks_gives_the_same_file(demo, tmp_path, ranks):
    hpcdisp("run", DEMO, "-o", tmp_path / "again.h5", ranks=ranks)
    assert (tmp_path / "again.h5").read_bytes() == demo.read_bytes()


def test_every_rank_computes_and_each_task_runs_once(tmp_path):
    workload(tmp_path / "a.h5", 300, 0.005, "show ranks")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["work/square"][...].tolist() == [n**2 for n in range(300)]
        assert set(file["work/rank"][...]) == {0, 1, 2}
    assert sorted(np.loadtxt(tmp_path / "a.h5.log")[:, 0]) == list(range(300))


def test_failed_tasks_are_recorded_and_the_others_finish(tmp_path):
    assert "6 tasks failed" in workload(tmp_path / "a.h5", 40, 0, "tasks", status=3).stderr
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["work/square"], [np.nan if n % 7 == 3 else n**2 for n in range(40)])
        assert file["work/squares_failure_task"][...].tolist() == list(range(3, 40, 7))
    status = hpcdisp("status", tmp_path / "a.h5").stdout
    assert "40/40 (100 %), 6 failed" in status
    assert "task 38: ZeroDivisionError: task 38 is unlucky" in status


@pytest.mark.parametrize("where", ["root", "worker"])
def test_an_error_outside_a_task_ends_every_rank(tmp_path, where):
    done = workload(tmp_path / "a.h5", 10_000, 0.01, where, status=None)
    assert done.returncode not in (0, 3, 75)
    assert f"the {where}'s loop is broken" in done.stderr
    assert not (tmp_path / "a.h5").exists()


def test_records_reach_their_places_in_any_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "_BLOCK_BYTES", 7 * 16)
    grid, field = {"a": 4, "b": 3, "c": 5}, Variable("x", ("two",), "1", "x")
    tasks = TaskSet("t", grid, (field,), {"two": 2}, lambda a, b, c: ([100 * a + 10 * b + c, 1 / (a - 2)],))
    chunks = [run_chunk(tasks, span) for span in (range(2), range(2, 41), range(41, 60))]
    with create_result(tmp_path / "a.h5") as root:
        records.store_records(root, tasks, chunks, 15)
        expected = np.fromfunction(lambda a, b, c: np.where(a == 2, np.nan, 100 * a + 10 * b + c), (4, 3, 5))
        np.testing.assert_array_equal(root["x"][..., 0], expected)
        assert records.stored_failures(root, "t")[-1][0] == "a 2, b 2, c 4"


def test_statistics_say_how_many_members_they_lack(tmp_path, monkeypatch):
    monkeypatch.setattr(statistics, "HELD_VALUES", 100)
    monkeypatch.setattr(statistics, "_READ", 60)
    values = np.random.default_rng(0).normal(4, 0.1, (3, 30, 7))
    values[1, [4, 9]] = values[2] = np.nan
    with create_result(tmp_path / "a.h5") as root:
        root.write(Variable("member_vs", ("cell", "member", "layer"), "km s-1", "Vs"), values)
        statistics.summarise_members(root)
        assert root["members_lacking"].tolist() == [0, 2, 30]
        np.testing.assert_allclose(root["vs_mean"][:2], np.nanmean(values[:2], axis=1))
        np.testing.assert_allclose(root["vs_std"][:2], np.nanstd(values[:2], axis=1, ddof=1))
        np.testing.assert_allclose(root["vs_percentile"][:2, 1], np.nanpercentile(values[:2], 16, axis=1))
        assert np.isnan(root["vs_mean"][2]).all()


def test_with_no_mpi_library_one_process_works_and_several_are_refused(small):
    absent = {"MPI4PY_LIBMPI": "absent.so"}
    hpcdisp(*small, "-o", "a.h5", env=absent)
    assert len(export("a.h5", "members")["member"]) == 500
    assert "no MPI library could be loaded" in refusal(*small, "-o", "b.h5", ranks=2, env=absent)


@needs_open_mpi
def test_open_mpi_gives_the_same_file(demo, tmp_path):
    words = [OPEN_MPI, "--oversubscribe", "-n", 3, *command("run", DEMO, "-o", tmp_path / "a.h5")]
    assert "on 3 ranks" in run(words, env={**OPEN_MPI_ENV, "MPI4PY_LIBMPI": "libmpi.so.40"}).stderr
    assert (tmp_path / "a.h5").read_bytes() == demo.read_bytes()


@needs_open_mpi
@pytest.mark.parametrize(
    ("launcher", "env"),
    [([OPEN_MPI, "--oversubscribe"], {}), ([BIN / "mpiexec"], {"MPI4PY_LIBMPI": "libmpi.so.40"})],
    ids=["Open MPI starts MPICH", "MPICH starts Open MPI"],
)
def test_a_launcher_from_another_mpi_is_found_out(small, launcher, env):
    done = run([*launcher, "-n", 3, *command(*small, "-o", "a.h5")], status=2, env={**OPEN_MPI_ENV, **env})
    assert done.stderr.count("3 lone copies") == 1
    assert not list(Path().glob("a.h5*"))


def test_progress_is_plain_lines_in_a_log(small):
    log = subprocess.run(command(*small, "-o", "a.h5", ranks=2), capture_output=True, check=True).stderr
    assert b"invert realisations: 100/100 (100 %)" in log
    assert b"\r" not in log
    assert b"\x1b" not in log


@pytest.mark.skipif(sys.platform != "linux", reason="a rank finds the launcher's terminal through /proc")
@pytest.mark.parametrize("ranks", [None, 2])
def test_progress_is_a_bar_on_a_terminal(small, ranks):
    ours, theirs = pty.openpty()
    subprocess.run(command(*small, "-o", "a.h5", ranks=ranks), stdin=subprocess.DEVNULL, stderr=theirs, check=True)
    screen = os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert b"\rinvert realisations: 100%|" in screen
