"""Multigrid as the preconditioner of a Krylov method.

At order 1 the cycle is Ruge and Stüben's. At a high order one more level stands above it:
Chebyshev smoothing on the element blocks, and a correction by the piecewise linear functions.
"""

from collections.abc import Callable

import attrs
import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from decflow.errors import ConvergenceError
from decflow.linear.accuracy import chirp
from decflow.linear.direct import DirectSolver
from decflow.linear.elements import ElementLayout, ElementMatrix
from decflow.linear.optional import optional_package, with_small_indices
from decflow.linear.scaling import checked_copy
from decflow.linear.solver import LinearSolver, SingularMatrixError, Solve, check_load, check_real
from decflow.support.checks import positive
from decflow.support.typing import Array, Matrix

_COARSEST = 100  # unknowns, which are solved for directly
_STRONG_COUPLING = 0.25  # of a row's most negative entry: the usual Ruge–Stüben threshold
_SYMMETRIC = 1e-10  # the largest relative asymmetry at which conjugate gradients are used
_MOST_ITERATIONS = 500
_SMOOTHING_STEPS = 3
_LANCZOS_STEPS = 8
_MARGIN = 1.1  # over Lanczos's estimate of the largest eigenvalue, which is too low


def _algebraic_cycle(matrix: Matrix) -> Solve:
    """One V-cycle of classical algebraic multigrid."""
    if matrix.shape[0] <= _COARSEST:
        return DirectSolver().factorize(matrix)
    pyamg = optional_package("pyamg", "amg")
    # Coarsen along negative entries alone: obtuse cells make large positive ones.
    strength = ("classical", {"theta": _STRONG_COUPLING, "norm": "min"})
    levels = pyamg.ruge_stuben_solver(with_small_indices(matrix), strength, max_coarse=_COARSEST)
    if levels.levels[-1].A.shape[0] > _COARSEST:
        # Nothing is strongly coupled, as in a mass matrix, so relaxation alone converges fast.
        # The default would take a dense pseudo-inverse.
        relaxation = ("gauss_seidel", {"iterations": 1, "sweep": "symmetric"})
        levels.coarse_solver = pyamg.multilevel.coarse_grid_solver(relaxation)
    return levels.aspreconditioner().matvec


def _largest_eigenvalue(matrix: ElementMatrix, diagonal: Array) -> float:
    """That of `D⁻¹ A`, by Lanczos's method."""
    weights = np.abs(diagonal)
    vector = chirp(len(diagonal)) / np.sqrt(weights)
    vector /= np.sqrt(vector @ (weights * vector))
    previous = np.zeros_like(vector)
    alphas = []
    betas = [0.0]
    for _ in range(_LANCZOS_STEPS):
        image = matrix @ vector / diagonal - betas[-1] * previous
        alphas.append(vector @ (weights * image))
        image -= alphas[-1] * vector
        betas.append(np.sqrt(image @ (weights * image)))
        if not betas[-1] > 0:
            break
        previous, vector = vector, image / betas[-1]
    return float(eigvalsh_tridiagonal(alphas, betas[1:-1])[-1])


def _chebyshev_smoother(matrix: ElementMatrix) -> Solve:
    """Chebyshev smoothing of the fourth kind (Lottes, 2023), starting from zero."""
    diagonal = matrix.diagonal()
    if not (diagonal.all() and np.isfinite(diagonal).all()):
        raise SingularMatrixError
    scales = 1 / (_MARGIN * _largest_eigenvalue(matrix, diagonal) * diagonal)

    def smooth(residual: Array) -> Array:
        step = 4 / 3 * scales * residual
        solution = step
        for k in range(1, _SMOOTHING_STEPS):
            residual = residual - matrix @ step
            step = ((2 * k - 1) * step + (8 * k + 4) * scales * residual) / (2 * k + 3)
            solution = solution + step
        return solution

    return smooth


def _linear_level(matrix: ElementMatrix, barycentric: Array) -> tuple[Matrix, Matrix]:
    """The interpolation `P` from the free corners of the elements, and `Pᵀ A P`."""
    layout = matrix.layout
    corners = layout.unknowns[:, barycentric.argmax(axis=0)]
    free = np.unique(corners[corners >= 0])
    coarse = np.where(corners < 0, -1, np.searchsorted(free, corners))
    tables = barycentric * (layout.unknowns >= 0)[:, :, None]
    blocks = tables.transpose(0, 2, 1) @ matrix.blocks @ tables

    place = np.zeros(layout.size + 1, dtype=np.intp)  # of each unknown in one of its elements
    place[layout.unknowns.ravel()] = np.arange(layout.unknowns.size)
    element, node = np.divmod(place[:-1], len(barycentric))
    rows, corner = np.nonzero((coarse[element] >= 0) & (barycentric[node] != 0))
    entries = barycentric[node[rows], corner], (rows, coarse[element[rows], corner])
    interpolation = sparse.csr_array(entries, shape=(layout.size, len(free)))
    linear = ElementMatrix(ElementLayout(coarse, len(free), layout.centers), blocks)
    return interpolation, linear.tocsr()


def _high_order_cycle(matrix: ElementMatrix, barycentric: Array) -> Solve:
    """One symmetric V-cycle: smooth, correct at order 1, and smooth again."""
    smooth = _chebyshev_smoother(matrix)
    interpolation, linear = _linear_level(matrix, barycentric)
    restriction = interpolation.T.tocsr()
    correct = _algebraic_cycle(linear)

    def cycle(load: Array) -> Array:
        solution = smooth(load)
        solution = solution + interpolation @ correct(restriction @ (load - matrix @ solution))
        return solution + smooth(load - matrix @ solution)

    return cycle


def _is_symmetric(matrix: Matrix | ElementMatrix) -> bool:
    probe = chirp(matrix.shape[0])
    image = matrix @ probe
    return bool(np.abs(image - matrix.T @ probe).max() <= _SYMMETRIC * np.abs(image).max())


@attrs.frozen
class MultigridSolver(LinearSolver):
    """Multigrid, for large `Poisson` and `Heat` problems of any order (the `amg` extra).

    Ruge–Stüben multigrid preconditions conjugate gradients, or BiCGSTAB if there is no symmetry.
    At a high order, Chebyshev smoothing on the element blocks comes first.

    Parameters
    ----------
    tolerance : float, default 1e-8
        Each solve iterates until the residual has fallen by this factor.
    """

    tolerance: float = attrs.field(default=1e-8, validator=positive)

    def __attrs_post_init__(self) -> None:
        optional_package("pyamg", "amg")

    def factorize(self, matrix: Matrix | ElementMatrix) -> Solve:
        if matrix.shape[0] <= _COARSEST:
            return DirectSolver().factorize(matrix)
        if isinstance(matrix, ElementMatrix) and matrix.layout.barycentric is not None:
            check_real(matrix.blocks)
            return self._krylov(matrix, _high_order_cycle(matrix, matrix.layout.barycentric))
        matrix = checked_copy(matrix.tocsr())
        check_real(matrix)
        return self._krylov(matrix, _algebraic_cycle(matrix))

    def _krylov(self, matrix: Matrix | ElementMatrix, cycle: Solve) -> Solve:
        def operator(product: Callable[[Array], Array]) -> sparse.linalg.LinearOperator:
            return sparse.linalg.LinearOperator(matrix.shape, product, dtype=float)

        method = sparse.linalg.cg if _is_symmetric(matrix) else sparse.linalg.bicgstab

        def solve(load: Array) -> Array:
            check_load(load, matrix.shape[0])
            size = np.abs(load).max() or 1.0
            if not np.isfinite(size):
                return np.full(len(load), np.nan)  # as every solver does
            with np.errstate(all="ignore"):
                values, failed = method(
                    operator(matrix.__matmul__),
                    load / size,
                    rtol=self.tolerance,
                    maxiter=_MOST_ITERATIONS,
                    M=operator(cycle),
                )
            if failed:
                raise ConvergenceError(
                    "Multigrid did not converge. It suits diffusion on the primal vertices of a "
                    "well-shaped mesh; use DirectSolver here."
                )
            return size * values

        return solve
