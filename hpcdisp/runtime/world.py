"""The ranks of a run. Rank 0 alone runs the command and prints. The others only do what it tells them."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from hpcdisp.errors import InputError
from hpcdisp.runtime.launcher import Launch

T = TypeVar("T")

# Seconds between two looks for the root's next order. A blocking receive would spin on a whole core.
_POLL = 0.002


class World:
    """`comm` is None for a single process, which never loads MPI."""

    def __init__(self, comm: Any = None) -> None:
        self._comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def everywhere(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """Call a function on every rank, from the root. The first rank's error, if any, is raised there."""
        if self._comm is None:
            return [function(*arguments)]
        self._order(("call", function, arguments))
        outcomes = self._comm.gather(_attempt(function, arguments))
        for _, error in outcomes:
            if error is not None:
                raise error
        return [value for value, _ in outcomes]

    @contextmanager
    def workers(self) -> Iterator[Executor | None]:
        """On the root, an executor over the other ranks."""
        if self._comm is None:
            yield None
            return
        from mpi4py.futures import MPICommExecutor

        self._order(("work",))
        with MPICommExecutor(self._comm) as executor:
            yield cast(Executor, executor)

    def dismiss(self, status: int) -> None:
        """End the other ranks, so that the launcher sees this one status from all."""
        if self._comm is not None:
            self._order(("exit", status))

    def serve(self) -> int:
        """On the other ranks, obey until dismissed. Returns the exit status."""
        try:
            from mpi4py.futures import MPICommExecutor

            while (order := self._order(None))[0] != "exit":
                if order[0] == "call":
                    self._comm.gather(_attempt(*order[1:]))
                else:
                    with MPICommExecutor(self._comm):
                        pass
        except BaseException:
            # The root is waiting for this rank, and only MPI can release it.
            print(f"hpcdisp: error on rank {self.rank}:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
            self._comm.Abort(1)
        return int(order[1])

    def _order(self, order: tuple[Any, ...] | None) -> Any:
        meeting = self._comm.Ibarrier()
        while not meeting.Test():
            time.sleep(_POLL)
        return self._comm.bcast(order)


def connect(launch: Launch | None) -> World:
    """Join the ranks that the launcher started. Refuses to go on as one of several lone copies."""
    if launch is None or launch.size == 1:
        return World()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"several processes were started, but no MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Load your cluster's MPI module, install the extra hpcdisp[mpich], or run without a launcher"
        ) from None
    size = MPI.COMM_WORLD.size
    if size == 1 and (launch.size is not None or launch.rank > 0):
        library = " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split())
        advice = (
            "Give srun an --mpi option that this library speaks: pmi2 for MPICH, pmix for Open MPI"
            if launch.by_srun
            else "The launcher is from another MPI: use the mpiexec that belongs to this library"
        )
        raise InputError(
            f"the launcher started {launch.size or 'several'} lone copies, not the ranks of one run. "
            f"The library loaded is {library}. {advice}"
        )
    return World(MPI.COMM_WORLD if size > 1 else None)


def _attempt(function: Callable[..., T], arguments: tuple[Any, ...]) -> tuple[T | None, Exception | None]:
    try:
        return function(*arguments), None
    except InputError as error:
        return None, error
    except Exception:
        # As text, because the traceback and maybe the error itself would not survive the trip to the root.
        return None, RuntimeError(traceback.format_exc())
