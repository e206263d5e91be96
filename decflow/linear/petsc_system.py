"""One linear system in PETSc. All ranks run this code together, each on its own block of rows."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from decflow.errors import ConvergenceError, DecflowError, DecflowWarning
from decflow.linear.ranks import Ranks, import_petsc
from decflow.linear.solver import SingularMatrixError, out_of_memory
from decflow.support.typing import Array, Matrix

Options = Mapping[str, str | None]

_OUT_OF_MEMORY = 55  # PETSC_ERR_MEM
# MUMPS allocates this many per cent more than its estimate. Pivoting can exhaust the first.
_WORKSPACE = "mat_mumps_icntl_14"
_MUMPS_WORKSPACES = (35, 200, 1000)
# Its error codes, INFOG(1). PETSc gives some of them no reason of their own.
_MUMPS_SINGULAR = (-6, -10)  # in structure; in its values
_MUMPS_WORKSPACE_FULL = (-8, -9, -11, -12, -14, -15, -17, -20)
_MUMPS_OUT_OF_MEMORY = (-5, -7, -13, -19)  # an allocation failed; the limit ICNTL(23) is too low


@contextmanager
def _database(options: Options, unread: set[str]) -> Iterator[None]:
    """Put `options` into PETSc's global database for a while. PETSc's errors become ours.

    The names that PETSc reads are removed from `unread`.
    """
    petsc = import_petsc()[1]
    database = petsc.Options()
    before = {name: database.getString(name) for name in options if database.hasName(name)}
    for name, value in options.items():
        database.setValue(name, value)
    try:
        yield
        # petsc4py 3.22 has no way to ask, and so all count as read.
        unread -= set(filter(getattr(database, "used", None), unread))
    except petsc.Error as error:
        if error.ierr == _OUT_OF_MEMORY:
            raise MemoryError from error
        # The first lines are a traceback through PETSc's source.
        lines = [
            line.partition("] ")[2] for line in str(error).splitlines() if "() at " not in line
        ]
        cause = " ".join(filter(None, lines)) or str(error)
        raise DecflowError(f"PETSc failed. Check PetscSolver's options. {cause}") from error
    finally:
        for name in options:
            database.delValue(name)
        for name, value in before.items():
            database.setValue(name, value)


def _scatter(comm: Any, values: Array | None, counts: Array, dtype: Any) -> Array:
    """This rank's part of rank 0's `values`."""
    part = np.empty(counts[comm.rank], dtype=dtype)
    whole = None if values is None else (np.ascontiguousarray(values, dtype=dtype), counts)
    comm.Scatterv(whole, part)
    return part


def _distribute(comm: Any, matrix: Matrix | None, bounds: Array) -> Any:
    """A PETSc matrix whose rank r has the rows `bounds[r]:bounds[r + 1]` of rank 0's `matrix`."""
    petsc = import_petsc()[1]
    lengths = columns = values = entries = None
    if matrix is not None:
        lengths = np.diff(matrix.indptr)
        columns = matrix.indices
        values = matrix.data
        entries = np.diff(matrix.indptr[bounds])
    entries = comm.bcast(entries)
    lengths = _scatter(comm, lengths, np.diff(bounds), petsc.IntType)
    columns = _scatter(comm, columns, entries, petsc.IntType)
    values = _scatter(comm, values, entries, petsc.ScalarType)
    starts = np.append(0, np.cumsum(lengths)).astype(petsc.IntType)
    sizes = (len(lengths), int(bounds[-1]))
    return petsc.Mat().createAIJ((sizes, sizes), csr=(starts, columns, values), comm=comm)


class _System:
    """A distributed matrix with its factors or its preconditioner."""

    def __init__(self, comm: Any, matrix: Matrix | None, size: int, options: Options) -> None:
        self._comm = comm
        self._options = options
        self._unread = set(options)
        bounds = size * np.arange(comm.size + 1) // comm.size
        self._counts = np.diff(bounds)
        with _database(options, self._unread):
            self._matrix = _distribute(comm, matrix, bounds)
            self._solution, self._load = self._matrix.createVecs()
        self._ksp = import_petsc()[1].KSP()

    def set_up(self) -> None:
        """Factorize, or build the preconditioner."""
        petsc = import_petsc()[1]
        is_chosen = _WORKSPACE in self._options or petsc.Options().hasName(_WORKSPACE)
        attempts = [{}] if is_chosen else [{_WORKSPACE: str(each)} for each in _MUMPS_WORKSPACES]
        for attempt in attempts:
            with _database({**attempt, **self._options}, self._unread):
                self._ksp.destroy()
                self._ksp.create(self._comm)
                self._ksp.setOperators(self._matrix)
                self._ksp.setFromOptions()
                self._ksp.setUp()
                reasons = set(self._comm.allgather(self._ksp.getPC().getFailedReason()))
                reasons.discard(petsc.PC.FailedReason.NOERROR)
                if not reasons:
                    return
                code = self._mumps_error()
            if code not in _MUMPS_WORKSPACE_FULL:
                break
        raise self._failure(reasons, code)

    def _mumps_error(self) -> int | None:
        """MUMPS's error code; None if another package did the work."""
        pc = self._ksp.getPC()
        if pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps":
            return int(pc.getFactorMatrix().getMumpsInfog(1))
        return None

    def _failure(self, reasons: set[int], code: int | None) -> DecflowError:
        """The error for PETSc's `reasons` and MUMPS's `code`."""
        named = import_petsc()[1].PC.FailedReason
        size = self._matrix.getSize()[0]
        if code in _MUMPS_WORKSPACE_FULL + _MUMPS_OUT_OF_MEMORY:
            options = f"{_WORKSPACE} and mat_mumps_icntl_23"
            return out_of_memory(size, f"MUMPS ended with error {code}; {options} set its limits.")
        if named.FACTOR_OUTMEMORY in reasons:
            return out_of_memory(size)
        zero_pivots = {named.FACTOR_STRUCT_ZEROPIVOT, named.FACTOR_NUMERIC_ZEROPIVOT}
        if code in _MUMPS_SINGULAR or reasons & zero_pivots:
            return SingularMatrixError()
        if code is not None:
            return DecflowError(f"MUMPS ended with error {code}. Check PetscSolver's options.")
        return ConvergenceError(
            f"PETSc could not set up {self._ksp.getPC().getType()} for this matrix. PetscSolver() "
            "without options suits any."
        )

    def solve(self, load: Array | None) -> Array | None:
        """From the whole load on rank 0 to the whole solution there."""
        petsc = import_petsc()[1]
        with _database(self._options, self._unread):
            self._load.setArray(_scatter(self._comm, load, self._counts, float))
            self._ksp.solve(self._load, self._solution)
        if self._unread and self._comm.rank == 0:
            message = f"PETSc did not use {', '.join(sorted(self._unread))}. Check the spelling."
            warnings.warn(message, DecflowWarning, stacklevel=1)
            self._unread.clear()
        reason = self._ksp.getConvergedReason()
        if reason < 0:
            names = {code: name for name, code in vars(petsc.KSP.ConvergedReason).items()}
            raise ConvergenceError(
                f"PETSc's {self._ksp.getType()} with {self._ksp.getPC().getType()} ended with "
                f"{names.get(reason, reason)} after {self._ksp.getIterationNumber()} iterations. "
                "Multigrid suits Poisson's equation; PetscSolver() without options suits any."
            )
        solution = None if load is None else np.empty(len(load))
        part = np.ascontiguousarray(self._solution.array_r.real, dtype=float)
        self._comm.Gatherv(part, None if solution is None else (solution, self._counts))
        return solution

    def destroy(self) -> None:
        """Free PETSc's objects. All ranks must do so together, so no garbage collector can."""
        for each in (self._ksp, self._matrix, self._solution, self._load):
            each.destroy()


def set_up(ranks: Ranks, matrix: Matrix | None, key: int, size: int, options: Options) -> None:
    """Distribute rank 0's matrix, factorize it, and keep it under `key`."""
    ranks.objects[key] = _System(ranks.comm, matrix, size, options)
    ranks.objects[key].set_up()


def solve(ranks: Ranks, load: Array | None, key: int) -> Array | None:
    """Solve with the system that is kept under `key`."""
    return ranks.objects[key].solve(load)


def release(ranks: Ranks, _: None, key: int) -> None:
    """Free the system that is kept under `key`."""
    if key in ranks.objects:
        ranks.objects.pop(key).destroy()
