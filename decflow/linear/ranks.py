"""MPI ranks as servers: rank 0 runs the user's script, and the others do what it broadcasts."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from decflow.errors import DecflowError

# What the launchers of MPICH, Intel MPI, MS-MPI, Open MPI, Slurm and Cray set.
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PALS_RANKID")
_GRACE = 5.0  # seconds for which a rank that failed waits for the others to fail too
_LONGEST_SLEEP = 0.005  # seconds between two polls of an idle rank


def import_petsc(on_all_ranks: bool = False) -> tuple[Any, Any]:
    """The modules `mpi4py.MPI` and `petsc4py.PETSc`. The first call initializes both.

    All ranks of PETSc's communicator must initialize it together, so unless they are known to,
    it gets this process alone. It leaves the process's signal handlers as they are.
    """
    if _launched_rank() is not None and multiprocessing.parent_process() is not None:
        raise DecflowError(
            "A process that an MPI rank started, as sweep does, cannot use PetscSolver. Use a "
            "plain loop, or run the script without mpiexec."
        )
    try:
        petsc4py = importlib.import_module("petsc4py")
        mpi = importlib.import_module("mpi4py.MPI")
        if "petsc4py.PETSc" not in sys.modules:
            comm = mpi.COMM_WORLD if on_all_ranks else mpi.COMM_SELF
            petsc4py.init(["decflow", "-no_signal_handler"], comm=comm)
        return mpi, importlib.import_module("petsc4py.PETSc")
    except ImportError as error:
        raise DecflowError(
            "PetscSolver, and decflow run under mpiexec, need petsc4py and mpi4py. Get them with: "
            f"conda install -c conda-forge petsc4py mpi4py mpich ({error})"
        ) from error


def _launched_rank() -> int | None:
    """This process's rank according to `mpiexec`; None if no launcher started it."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), None)


def _wait(request: Any, timeout: float = np.inf) -> bool:
    """Whether `request` completes in time. MPI's own wait would keep a core busy."""
    start = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if waited > timeout:
            return False
        time.sleep(min(waited / 20, _LONGEST_SLEEP))
    return True


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the end, so that no rank is left waiting in a collective call."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []
    handler = signal.signal(signal.SIGINT, lambda *_: received.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)


class Ranks:
    """The processes of a communicator, which run functions together at the call of rank 0.

    Attributes
    ----------
    comm : mpi4py.MPI.Comm
        For the functions' own communication.
    objects : dict
        What the functions keep on this rank from one call to the next. Each has `destroy()`.
    """

    def __init__(self, comm: Any) -> None:
        self.comm = comm.Dup()
        self.objects: dict[int, Any] = {}
        self._commands = comm.Dup()
        self._failures = comm.Dup()
        self._lock = threading.RLock()  # PETSc is not thread-safe
        self._is_stopped = False

    def call(self, function: Callable[..., Any], *arguments: Any, data: Any = None) -> Any:
        """Run `function(ranks, data, *arguments)` on all ranks, and return rank 0's result.

        The function and the `arguments` are pickled. `data` is None on the other ranks.
        """
        with self._lock, _interrupt_deferred():
            if self._is_stopped:
                raise DecflowError("The script has ended, and the other MPI ranks with it.")
            self._broadcast((function, arguments))
            return self._run(function, data, arguments)

    def serve(self) -> None:
        """On the other ranks: do what rank 0 calls, until it stops."""
        while command := self._broadcast(None):
            function, arguments = command
            with suppress(Exception):  # rank 0 has the same error, and reports it
                self._run(function, None, arguments)
        self._destroy_objects()

    def stop(self) -> None:
        """On rank 0: let the other ranks return from `serve`."""
        with self._lock, _interrupt_deferred():
            self._is_stopped = True
            self._broadcast(None)
            self._destroy_objects()

    def _destroy_objects(self) -> None:
        while self.objects:
            self.objects.popitem()[1].destroy()

    def _broadcast(self, command: Any) -> Any:
        _wait(self._commands.Ibarrier())
        return self._commands.bcast(command)

    def _run(self, function: Callable[..., Any], data: Any, arguments: tuple[Any, ...]) -> Any:
        """An error that all ranks share is raised. Any other would leave some waiting for ever."""
        try:
            return function(self, data, *arguments)
        except Exception as error:
            # Higher ranks wait longer, so that only the lowest that failed reports.
            if not _wait(self._failures.Ibarrier(), _GRACE + np.log2(1 + self.comm.rank)):
                self._abort(error)
            raise

    def _abort(self, error: Exception) -> None:
        cause = error if isinstance(error, DecflowError) else f"{type(error).__name__}: {error}"
        print(f"error: MPI rank {self.comm.rank} failed. {cause}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # for the launcher to pass the message on
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
        import_petsc()[0].COMM_WORLD.Abort(1)


_current: list[Ranks] = []


def current_ranks() -> Ranks:
    """All ranks within `run_on_rank_zero`; otherwise this process alone."""
    if not _current:
        _current.append(Ranks(import_petsc()[0].COMM_SELF))
    return _current[-1]


def run_on_rank_zero(script: Callable[[], int]) -> int:
    """Call `script` on rank 0 alone, while any other ranks serve it. Returns an exit status."""
    rank = _launched_rank()
    if rank is None:
        return script()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # rank 0 answers for all
    try:
        ranks = Ranks(import_petsc(on_all_ranks=True)[0].COMM_WORLD)
    except DecflowError:
        signal.signal(signal.SIGINT, handler)
        if rank == 0:
            raise
        return 0
    if rank > 0 and ranks.comm.size == 1:
        raise DecflowError(
            "mpiexec belongs to another MPI than mpi4py and petsc4py do, so only one rank can "
            "work. Use the mpiexec that was installed with them."
        )
    if ranks.comm.size > 1 and "OMP_NUM_THREADS" not in os.environ:
        threadpool_limits(1)  # the ranks have the other cores
    if ranks.comm.rank > 0:
        ranks.serve()
        return 0
    _current.append(ranks)
    try:
        signal.signal(signal.SIGINT, handler)
        return script()
    finally:
        ranks.stop()
