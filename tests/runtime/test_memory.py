"""Tasks that run in memory are stored as those of a run with a journal are."""

import io
import tracemalloc

import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.errors import InputError
from hpcdisp.runtime.memory import MemorySession
from hpcdisp.runtime.records import stored_failures
from hpcdisp.runtime.store import result_in_memory
from hpcdisp.runtime.tasks import TaskSet

LENGTH = 100_000


def task(number):
    if number % 150 == 7:
        raise InputError("unlucky")
    return number, np.full(LENGTH, number)


def test_failures_are_kept_and_a_summed_field_is_not_held_for_every_task():
    fields = (Variable("number", (), "", "number"), Variable("stack", ("lag",), "", "sum"))
    tasks, session = TaskSet("days", {"day": 400}, fields, {"lag": LENGTH}, task, summed=("stack",)), MemorySession()
    with result_in_memory(io.BytesIO()) as root:
        tracemalloc.start()
        session.compute(root, tasks)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert stored_failures(root, "days") == [(f"day {day}", "unlucky") for day in (7, 157, 307)]
        assert session.failed == np.isnan(root["number"]).sum() == 3
        assert (root["stack"] == sum(range(400)) - 7 - 157 - 307).all()
    assert peak < 400 * LENGTH * 8 / 8
