"""Start-up and shut-down: signals, threads, MPI, and errors turned into messages and exit statuses."""

import atexit
import gc
import os
import sys
import time
import traceback
import warnings
from dataclasses import dataclass
from importlib import import_module
from typing import NoReturn

from hpcdisp.errors import InputError, InputWarning, out_of_memory
from hpcdisp.runtime import launcher, stop
from hpcdisp.runtime.progress import say
from hpcdisp.runtime.status import OutputError, Status
from hpcdisp.runtime.world import World, connect

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Copies that failed to join wait this long for the first to print why, since the launcher kills all when one ends.
_COURTESY_SECONDS = 2.0


@dataclass(frozen=True)
class Process:
    """What a command may need to know about the process that runs it."""

    world: World
    # The time at which the process started, on the clock of time.monotonic.
    started: float


def main() -> NoReturn:
    """Run the command `hpcdisp` on rank 0, let any other ranks serve it, and exit with its status."""
    started = time.monotonic()
    stop.listen()
    # Most objects belong to the libraries and last to the end. Searching them for cycles slows the start and the exit.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for name in _THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    launch = launcher.detect()
    try:
        world = connect(launch)
    except InputError as error:
        if launch is not None and launch.rank > 0:
            time.sleep(_COURTESY_SECONDS)
        else:
            say(f"hpcdisp: error: {error}")
        sys.exit(Status.BAD_INPUT)
    if world.rank > 0:
        sys.exit(world.serve(lambda: import_module("hpcdisp.stages.jobs.runner")))
    status = _run_command(Process(world, started))
    world.dismiss(status)
    sys.exit(status)


def _run_command(process: Process) -> int:
    import click

    from hpcdisp.cli.commands import hpcdisp

    warnings.showwarning = lambda message, *_: say(f"hpcdisp: warning: {message}")
    warnings.simplefilter("default", InputWarning)
    try:
        status = hpcdisp.main(prog_name="hpcdisp", standalone_mode=False, obj=process)
        sys.stdout.flush()
        return int(status or Status.DONE)
    except click.ClickException as error:
        error.show()
        return Status.BAD_INPUT
    except InputError as error:
        say(f"hpcdisp: error: {error}")
        return Status.BAD_INPUT
    except (BrokenPipeError, SystemExit):
        # A reader such as `head` has closed the pipe, which click turns into SystemExit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError as error:
        say(f"hpcdisp: error: {out_of_memory(error)}")
    except (OutputError, OSError) as error:
        say(f"hpcdisp: error: {error}")
    except BaseException:
        say(f"{traceback.format_exc()}hpcdisp: this is a fault in hpcdisp; please report it with the lines above")
    return Status.ERROR
