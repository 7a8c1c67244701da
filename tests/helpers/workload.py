"""A job of sleeping tasks on the bare runtime, which can be told to go wrong.

python workload.py OUTPUT TASKS SECONDS [FAULT]

Each finished task leaves a line "task pid time" in OUTPUT.log.
"""

import os
import sys
import time
from pathlib import Path

from hpcdisp.common.variables import Variable
from hpcdisp.runtime import launcher, stop
from hpcdisp.runtime.journal import Journal
from hpcdisp.runtime.session import Options, attempt
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.runtime.world import connect

OUTPUT, TASKS, SECONDS, FAULT = Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), "".join(sys.argv[4:])


def task(number):
    time.sleep(SECONDS)
    if FAULT == "tasks" and number % 7 == 3:
        raise ZeroDivisionError(f"task {number} is unlucky")
    if FAULT == "worker" and world.rank == 1:
        raise SystemExit("the worker's loop is broken")
    with Path(f"{OUTPUT}.log").open("a") as log:
        print(number, os.getpid(), time.time(), file=log)
    return number**2, world.rank if FAULT == "show ranks" else 0


def job(session, root):
    fields = (Variable("square", (), "1", "the square"), Variable("rank", (), "", "the rank", "i4"))
    root.annotate(stages=["work"])
    group = root.add_group("work")
    group.annotate(tasks={"squares": TASKS})
    session.compute(group, TaskSet("squares", {"task": TASKS}, fields, {}, task), split=True)


def broken(*_):
    raise RuntimeError("the root's loop is broken")


stop.listen()
world = connect(launcher.detect())
if world.rank:
    sys.exit(world.serve())
if FAULT == "root":
    Journal.add = broken
status = 1
try:
    status = attempt(world, OUTPUT, {"tasks": TASKS}, Options(), job)
finally:
    world.dismiss(status)
sys.exit(status)
