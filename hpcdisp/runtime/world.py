"""The ranks of a run. Rank 0 alone runs the command and prints. The others only do what it tells them."""

import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from hpcdisp.errors import InputError
from hpcdisp.runtime.launcher import Launch, uses_embedded_mpi

T = TypeVar("T")

# The shortest and the longest sleep between two looks for a message. A blocking receive would spin on a core.
_SHORTEST_NAP, _LONGEST_NAP = 5e-5, 5e-3
# A launcher gets this many seconds to pass a rank's message on. MPICH's drops what it has not read at an abort.
_MESSAGE_SECONDS = 1.0


def nap(since: float) -> float:
    """Return the seconds to sleep before looking again: a small share of the wait so far, on time.monotonic."""
    return min(_SHORTEST_NAP + (time.monotonic() - since) / 20, _LONGEST_NAP)


class Farm:
    """The root's side of a loop in which each other rank applies one function to one request at a time.

    mpi4py.futures does this too, but its workers sleep in the middle of sending a large reply, while the root
    spins on the rest of it.
    """

    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self.idle = [] if comm is None else list(range(comm.size - 1, 0, -1))
        self.busy: dict[int, Any] = {}

    def post(self, request: Any) -> None:
        """Send a request to an idle rank."""
        rank = self.idle.pop()
        self._comm.send(request, rank)
        self.busy[rank] = request

    def collect(self) -> tuple[Any, Any] | None:
        """Return a request and its reply, or None if no reply has come."""
        if not self.busy or (message := self._comm.improbe()) is None:
            return None
        rank, reply = message.recv()
        self.idle.append(rank)
        return self.busy.pop(rank), reply

    def close(self) -> None:
        """Wait for the busy ranks, drop their replies, and end the loop on all ranks."""
        while self.busy:
            if self.collect() is None:
                time.sleep(_LONGEST_NAP)
        for rank in self.idle:
            self._comm.send(None, rank)


class World:
    """The MPI ranks of a run. `comm` is None for a single process, which never loads MPI."""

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

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Apply a function to each item, in equal shares over the ranks, and return the results in order.

        This is for short work that need not be saved.
        """
        shares = self.everywhere(_share, function, items, self.size)
        return [shares[index % self.size][index // self.size] for index in range(len(items))]

    @contextmanager
    def farm(self, function: Callable[[Any], Any]) -> Iterator[Farm]:
        """On the root, put the other ranks to answering requests with this function."""
        if self._comm is not None:
            self._order(("farm", function))
        with closing(Farm(self._comm)) as farm:
            yield farm

    def dismiss(self, status: int) -> None:
        """End the other ranks, so that the launcher sees this one status from all."""
        if self._comm is not None:
            self._order(("exit", status))

    def serve(self, warm_up: Callable[[], object] = lambda: None) -> int:
        """On the ranks other than the root, obey it until it dismisses them, and return the exit status.

        `warm_up` runs first, while the root is still starting.
        """
        try:
            warm_up()
            while (order := self._order(None))[0] != "exit":
                if order[0] == "call":
                    self._comm.gather(_attempt(*order[1:]))
                else:
                    while (request := _wait_for(self._comm.improbe).recv()) is not None:
                        self._comm.send((self.rank, order[1](request)), 0)
        except BaseException:
            # The root is waiting for this rank, and only MPI can release it.
            print(f"hpcdisp: error on rank {self.rank}:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
            time.sleep(_MESSAGE_SECONDS)
            self._comm.Abort(1)
            # Abort may return before the launcher has acted on it.
            os._exit(1)
        return int(order[1])

    def _order(self, order: tuple[Any, ...] | None) -> Any:
        _wait_for(self._comm.Ibarrier().Test)
        return self._comm.bcast(order)


def connect(launch: Launch | None) -> World:
    """Join the ranks that the launcher started. Raise an InputError if they would run as separate copies."""
    if launch is None or launch.size == 1:
        return World()
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"several processes were started, but no MPI library could be loaded ({str(error).splitlines()[0]}). "
            "Load your cluster's MPI module, install the extra hpcdisp[mpich], or run without a launcher"
        ) from None

    # In these two cases MPICH would abort the process as it starts, so they must be caught before.
    foreign = launch.variable.startswith("OMPI") and MPI.get_vendor()[0] != "Open MPI"
    if not (foreign or ("PMIX_RANK" in os.environ and uses_embedded_mpi())):
        # The root computes on a second thread, but only the main one calls MPI.
        if not MPI.Is_initialized():
            MPI.Init_thread(MPI.THREAD_FUNNELED)
        if MPI.COMM_WORLD.size > 1:
            return World(MPI.COMM_WORLD)
        if launch.size is None and launch.rank == 0:
            return World()

    library = " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].split())
    advice = (
        "Give srun an --mpi option that this library speaks: pmi2 for MPICH, pmix for Open MPI"
        if launch.variable.startswith("SLURM")
        else "The launcher is from another MPI: use the mpiexec that belongs to this library"
    )
    raise InputError(
        f"the launcher started {launch.size or 'several'} lone copies, not the ranks of one run. "
        f"The library loaded is {library}. {advice}"
    )


def _share(function: Callable[[Any], T], items: Sequence[Any], ranks: int) -> list[T]:
    rank = sys.modules["mpi4py.MPI"].COMM_WORLD.rank if ranks > 1 else 0
    return [function(item) for item in items[rank::ranks]]


def _wait_for(look: Callable[[], Any]) -> Any:
    began = time.monotonic()
    while not (answer := look()):
        time.sleep(nap(began))
    return answer


def _attempt(function: Callable[..., T], arguments: tuple[Any, ...]) -> tuple[T | None, Exception | None]:
    try:
        return function(*arguments), None
    except InputError as error:
        return None, error
    except MemoryError as error:
        return None, MemoryError(str(error))
    except Exception:
        # It is sent as text, because the traceback and maybe the error itself cannot be pickled.
        return None, RuntimeError(traceback.format_exc())
