"""Running a job file from Python. The data are synthetic."""

import signal
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support import DEMO, hpcdisp, saved_tasks
from support import run as run_process

from hpcdisp import InputError, InputWarning, run
from hpcdisp.runtime.journal import Journal
from hpcdisp.runtime.tasks import run_chunk

JOB = '[[stage]]\nkind = "invert"\ncurves = ["curve.csv"]\nmodel = "start.txt"\nrealisations = {}\n'


@pytest.fixture
def job(small):
    Path("job.toml").write_text(JOB.format(40))
    return "job.toml"


def test_a_run_is_quiet_sets_no_signal_handler_and_writes_the_bytes_of_the_command(demo, tmp_path, capfd):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)]
    result = run(DEMO, tmp_path / "out.h5")
    assert result.path.read_bytes() == demo.read_bytes()
    assert tuple(capfd.readouterr()) == ("", "")
    assert handlers == [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)]


def test_a_run_loads_neither_mpi_nor_the_libraries_of_tables_and_figures(job):
    script = "import hpcdisp, sys; hpcdisp.run('job.toml', 'out.h5'); print(*sys.modules)"
    loaded = set(run_process([sys.executable, "-c", script]).stdout.split())
    assert "h5netcdf" in loaded
    assert not loaded & {"mpi4py", "pandas", "xarray", "matplotlib"}


def test_progress_is_shown_on_request(job, capfd):
    run(job, "out.h5", progress=True)
    assert "wrote out.h5" in capfd.readouterr().err


def test_a_finished_job_is_returned_and_another_needs_force(job):
    written = run(job, "out.h5").path.stat()
    assert run(job, "out.h5").path.stat().st_ino == written.st_ino
    assert run(job, "out.h5", force=True).path.stat().st_ino != written.st_ino
    Path(job).write_text(JOB.format(3))
    with pytest.raises(InputError, match="exists"):
        run(job, "out.h5")
    assert run(job, "out.h5", force=True).dataset().sizes["member"] == 3


def test_an_interrupted_run_resumes_without_repeating_its_work(job, monkeypatch):
    add, added = Journal.add, []

    def add_and_interrupt_once(journal, chunk):
        add(journal, chunk)
        added.append(len(chunk.records))
        if sum(added) - added[-1] <= 12 < sum(added):
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "add", add_and_interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        run(job, "out.h5")
    assert 0 < saved_tasks("out.h5") < 40
    resumed = run(job, "out.h5")
    # These are the final model, nine dampings of the sweep, and the realisations.
    assert sum(added) == 1 + 9 + 40
    hpcdisp("run", job, "-o", "whole.h5")
    assert resumed.path.read_bytes() == Path("whole.h5").read_bytes()


def test_the_folder_of_data_is_an_argument(job, monkeypatch):
    monkeypatch.delenv("HPCDISP_DATA", raising=False)
    Path(job).write_text(JOB.format(0).replace("curve.csv", "{data}/curve.csv"))
    with pytest.raises(InputError, match="HPCDISP_DATA"):
        run(job, "out.h5")
    assert len(run(job, "out.h5", data=Path.cwd()).curve()) == 6


def test_a_mistake_in_the_job_names_its_line(job):
    Path(job).write_text(JOB.format(-1))
    with pytest.raises(InputError) as caught:
        run(job, "out.h5")
    assert (caught.value.path, caught.value.line, caught.value.key) == (Path(job), 5, "realisations")
    with pytest.raises(TypeError, match="job must be a path, not dict"):
        run({"stage": []}, "out.h5")


def test_a_remark_is_a_warning(job):
    Path("curve.csv").write_text(Path("curve.csv").read_text() + "rayleigh,9,phase,80,4.3,0.02\n")
    with pytest.warns(InputWarning, match="no trapped mode"):
        assert "no trapped mode" in str(run(job, "out.h5"))


@pytest.fixture
def fail_first_task(monkeypatch):
    """Makes the first task of the set with this name fail."""

    def choose(name):
        def run_with_failure(tasks, *arguments):
            def work(*point):
                if tasks.name == name and not any(point):
                    raise InputError("this task fails")
                return tasks.run(*point)

            return run_chunk(replace(tasks, run=work), *arguments)

        monkeypatch.setattr("hpcdisp.runtime.scheduler.run_chunk", run_with_failure)

    return choose


def test_failed_tasks_are_a_warning_each_time(job, fail_first_task):
    fail_first_task("realisations")
    for _ in range(2):
        with pytest.warns(InputWarning, match="1 of the tasks failed"):
            result = run(job, "out.h5")
    (reason,) = result.table("failures")["reason"]
    assert "this task fails" in reason


def test_an_inversion_that_failed_still_has_a_summary_and_a_report(job, fail_first_task):
    fail_first_task("best")
    with pytest.warns(InputWarning, match="of the tasks failed"):
        result = run(job, "out.h5")
    assert "1 of the 1 tasks of best failed" in str(result)
    assert "this task fails" in result.report("page.html").read_text()
    assert result.figures == []
    assert result.dataset()["vs"].isnull().all()
    with pytest.raises(InputError, match="its inversion failed"):
        result.model()
