"""The commands that show how far a run is and check its result: `status` and `verify`."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import click

from hpcdisp.cli import values
from hpcdisp.cli.compute import data_option
from hpcdisp.common.words import counted
from hpcdisp.runtime.status import Status

_FAILURES_SHOWN = 10


@click.command()
@click.argument("result", type=values.PATH, metavar="OUT.h5")
def status(result: Path) -> None:
    """Show the progress and the failures of a run, also while it runs."""
    from hpcdisp.runtime.workspace import Workspace

    running = Workspace(result).folder.is_dir()
    print("\n".join(_unfinished(result) if running else _finished(result)))


@click.command()
@click.argument("result", type=values.PATH, metavar="OUT.h5")
@click.option("--sample", "count", type=click.IntRange(1), default=20, show_default=True, help="Tasks of each kind.")
@click.option("--inputs", type=values.PATH, default=".", metavar="FOLDER", help="Where the job's relative paths start.")
@data_option
def verify(result: Path, count: int, inputs: Path, data: Path | None) -> int:
    """Compute a sample of a result's tasks and all its statistics again, and compare. Status 1 if they differ.

    The result alone is enough. Input files that can be found are compared with their checksums.
    """
    from hpcdisp.stages.inputs import Files
    from hpcdisp.stages.jobs import verify as checks

    passed = True
    for finding in checks.verify(result, count, Files(inputs, data)):
        print(finding.text, flush=True)
        passed &= finding.passed
    print(f"{result} {'is verified' if passed else 'is NOT verified'}")
    return Status.DONE if passed else Status.ERROR


def _unfinished(result: Path) -> Iterator[str]:
    from hpcdisp.runtime.lock import WHOLE, owners
    from hpcdisp.runtime.tasks import gaps
    from hpcdisp.runtime.workspace import Workspace

    workspace = Workspace(result)
    alive = [owner for owner in owners(workspace.folder) if owner.seems_alive()]
    yield f"{result}: {'running' if alive else 'not finished and not running; the same command resumes it'}"
    for owner in alive:
        yield f"{owner} with {counted(owner.ranks, 'rank')}{'' if owner.part == WHOLE else f', shard {owner.part}'}"
    for name, total, journal in workspace.journals():
        saved = total - sum(map(len, gaps(range(total), journal.spans)))
        yield _progress(" ".join(name.split(".")[1:]), saved, total, len(journal.failed))
        yield from (f"  task {task}: {reason}" for task, reason in islice(journal.failures(), _FAILURES_SHOWN))


def _finished(result: Path) -> Iterator[str]:
    from hpcdisp.runtime.records import count_failures, stored_failures
    from hpcdisp.runtime.store import open_result

    with open_result(result) as root:
        failed = root.attribute("failed_tasks")
        yield f"{result}: finished{f', but {failed} of its tasks failed' if failed else ''}"
        for group in map(root.group, root.json("stages")):
            for name, total in group.json("tasks").items():
                yield _progress(f"{group.name} {name}", total, total, count_failures(group, name))
                yield from (f"  {task}: {reason}" for task, reason in stored_failures(group, name, _FAILURES_SHOWN))


def _progress(name: str, done: int, total: int, failed: int) -> str:
    return f"{name}: {done}/{total} ({100 * done // total} %), {failed} failed"
