"""The solver on PETSc, as rank 0 sees it."""

import itertools
import shlex
import weakref
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from decflow.errors import ConvergenceError, DecflowError
from decflow.linear import petsc_system
from decflow.linear.accuracy import most_accurate
from decflow.linear.petsc_system import Options
from decflow.linear.ranks import current_ranks, import_petsc
from decflow.linear.scaling import Equilibrated, checked_copy
from decflow.linear.solver import (
    LinearSolver,
    SingularMatrixError,
    Solve,
    check_load,
    check_real,
    permuted,
    reporting_memory,
)
from decflow.support.typing import Array, Matrix

_ONCE = ("preonly", "none")  # the ksp_types that only apply the factors
_KEYS = itertools.count()
_unreferenced: list[int] = []  # the keys of systems that the ranks may free


def _parsed(options: Mapping[str, Any] | str | None) -> Options:
    """Names without their dash, and values as text; None for a flag."""
    if isinstance(options, str):
        words = shlex.split(options)
        options = {}
        name = None
        for word in words:
            if word.startswith("-") and word[1:2].isalpha():
                name = word
                options[name] = None
            elif name is None:
                raise DecflowError(f"{word!r} follows no option. Write '-pc_type hypre', say.")
            else:
                options[name] = word
                name = None
    if not isinstance(options, Mapping | None):
        raise DecflowError(f"options must be like {{'pc_type': 'hypre'}}, not {options!r}.")
    return {
        str(name).lstrip("-"): None if value is None else str(value)
        for name, value in (options or {}).items()
    }


def _with_defaults(options: Options) -> Options:
    """The given options, then those of PETSC_OPTIONS, then LU by MUMPS or a tight tolerance."""
    petsc = import_petsc()[1]
    database = petsc.Options()
    defaults = {"pc_type": "lu"}
    if options.get("pc_type", database.getString("pc_type", "lu")) in ("lu", "cholesky"):
        defaults["ksp_type"] = "preonly"
        if petsc.Sys.hasExternalPackage("mumps"):
            defaults["pc_factor_mat_solver_type"] = "mumps"
    else:
        defaults["ksp_type"] = "gmres"
    if options.get("ksp_type", database.getString("ksp_type", defaults["ksp_type"])) not in _ONCE:
        defaults["ksp_rtol"] = "1e-10"  # PETSc's own, 1e-5, would show in the results
    return {name: database.getString(name, value) for name, value in defaults.items()} | {**options}


def _distributed(matrix: Matrix, options: Options) -> Solve:
    """Set the system up on all ranks. They free it at the next set-up after its last use."""
    ranks = current_ranks()
    while _unreferenced:
        ranks.call(petsc_system.release, _unreferenced.pop())
    key = next(_KEYS)
    size = matrix.shape[0]

    def solve(load: Array) -> Array:
        check_load(load, size)
        if not np.isfinite(load).all():
            return np.full(size, np.nan)  # as every solver does; the integrator shortens its step
        return ranks.call(petsc_system.solve, key, data=np.asarray(load, dtype=float))

    weakref.finalize(solve, _unreferenced.append, key)
    ranks.call(petsc_system.set_up, key, size, options, data=matrix)
    return solve


@attrs.frozen(eq=False)
class PetscSolver(LinearSolver):
    """PETSc's solvers, in one process or across MPI ranks. It needs petsc4py and mpi4py.

    Under `mpiexec -n 4 decflow run script.py`, each matrix and its factors are spread over the
    four ranks. Otherwise the calling process solves alone.

    Parameters
    ----------
    options : dict or str, optional
        PETSc's options, as `{"ksp_type": "cg", "pc_type": "hypre"}` or as
        `"-ksp_type cg -pc_type hypre"`; a flag has the value None. The default is LU by MUMPS.
        With a `pc_type` that is no factorization, the defaults are GMRES and a `ksp_rtol` of 1e-10.
    """

    options: Options = attrs.field(default=None, converter=_parsed)

    def __attrs_post_init__(self) -> None:
        import_petsc()

    def factorize(self, matrix: Matrix) -> Solve:
        if matrix.shape == (0, 0):
            return np.copy
        check_real(matrix)
        options = _with_defaults(self.options)
        with reporting_memory(matrix.shape[0]):
            if options["pc_type"] == "lu":
                equilibrated = Equilibrated.of(matrix)
                return equilibrated.unscaled(self._checked(equilibrated.matrix, options))
            # Other methods may rely on symmetry, or on constants being nearly in the kernel, so
            # they get no scaling. A banded order gives each rank a contiguous part of the mesh.
            matrix = checked_copy(matrix)
            order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
            return permuted(self._checked(matrix[order][:, order].sorted_indices(), options), order)

    def _checked(self, matrix: Matrix, options: Options) -> Solve:
        """A Krylov method tests its own residual; a factorization alone does not."""
        solve = _distributed(matrix, options)
        if options["ksp_type"] not in _ONCE:
            return solve
        if checked := most_accurate(matrix, [solve]):
            return checked
        if options["pc_type"] == "lu":
            raise SingularMatrixError
        raise ConvergenceError(
            f"PETSc's {options['pc_type']} alone does not solve this system. Give a ksp_type such "
            "as gmres, or use PetscSolver() without options."
        )
