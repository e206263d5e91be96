"""Poisson's equation with the unknown on the dual vertices, as in the paper."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from decflow.equations.conditions import Dirichlet, ScalarCondition, assign, named_facets
from decflow.equations.linear_problem import LinearProblem
from decflow.equations.scalar_boundary import flux_law
from decflow.errors import BoundaryError, DecflowError
from decflow.fields import Field
from decflow.hodge import HodgeOperator
from decflow.linear import LinearSolver
from decflow.linear.solver import Solve
from decflow.spaces.data import cell_means, diffusivity_in_cells, in_cells
from decflow.support.arrays import diagonal, rows_matrix, scale_rows
from decflow.support.typing import Array, Data, Matrix


class DualPoisson(LinearProblem):
    """With `q` the flux of `κ∇u` through the facets: `−d q = source`, and `H q / κ = du`.

    A dual edge that ends on the boundary takes the value of `u` there.
    """

    def __init__(
        self, hodge: HodgeOperator, diffusivity: Data, source: Data, boundary: Any
    ) -> None:
        self.hodge = hodge
        mesh, k, topology = hodge.mesh, hodge.mesh.dimension - 1, hodge.mesh.topology
        self._d, self._outward = mesh.d(k), topology.outward
        self._diffusivity = diffusivity_in_cells(mesh, diffusivity, 0.0)
        self._source = cell_means(mesh, source, "The source", 0.0) * mesh.volumes(k + 1)

        # Per facet: either u = value, or the flux in is gain − loss · u.
        self._is_fixed = np.zeros(len(self._outward), dtype=bool)
        self._value, self._gain, self._loss = np.zeros((3, len(self._outward)))
        parts, centers = assign(mesh, boundary, ScalarCondition, "boundary"), hodge.dual.centers(k)
        for part in parts:
            facets, points = part.facets, centers[part.facets]
            if (self._outward[facets] == 0).any():
                raise BoundaryError(f'The interior curve {part.name!r} needs placement="primal".')
            if isinstance(part.condition, Dirichlet):
                data, what = part.condition.value, part.what("value")
                self._is_fixed[facets] = True
                self._value[facets] = in_cells(mesh, data, points, part.cells, what, 0.0)
            else:
                law = mesh.volumes(k)[facets] * flux_law(hodge.dual, part, points, 0.0)
                self._gain[facets], self._loss[facets] = law

        fixed, values = self._assemble()
        none = np.zeros(len(self._source), dtype=bool)
        self._constrain(
            np.r_[none, fixed],
            np.r_[none, values],
            topology.component[topology.cells[:, 0]],
            mesh.volumes(k + 1),
            abs(self._d) @ (self._is_fixed | (self._loss > 0)) > 0,
        )
        self._check_compatible(source, parts)

    @abstractmethod
    def _assemble(self) -> tuple[Array, Array]:
        """Set `matrix` and `load`. Returns which further unknowns are fixed, and their values."""

    @abstractmethod
    def _fluxes(self, state: Array) -> Array: ...

    def _net_load(self) -> Array:
        return self._source + self._d @ (self._outward * self._gain)

    def field(self, name: str, state: Array, time: float) -> Field:
        mesh, floating = self.hodge.mesh, self._floating.all()
        centers = self.hodge.dual.centers(mesh.dimension)
        return Field(
            mesh, self._levelled(state), name, time=time, centers=centers, floating=floating
        )

    def heat_flow(self, name: str, state: Array, time: float) -> float:
        facets = named_facets(self.hodge.mesh, name)
        if (self._outward[facets] == 0).any():
            raise BoundaryError(f"{name!r} lies inside the domain, so no heat enters there.")
        return float((self._outward * self._fluxes(state))[facets].sum())


class MixedPoisson(DualPoisson):
    """The exact inverse: the fluxes are unknowns too, so the star need not even have one."""

    def _assemble(self) -> tuple[Array, Array]:
        film = np.divide(1, self._loss, out=np.zeros(len(self._loss)), where=self._loss > 0)
        resistivity = np.broadcast_to(1 / self._diffusivity, self._source.shape)
        star = self.hodge.matrix(self.hodge.mesh.dimension - 1, resistivity) + diagonal(film)
        self.matrix = sparse.block_array([[None, -self._d], [self._d.T, star]], format="csr")
        self.load = np.r_[self._source, self._outward * (self._value + film * self._gain)]
        fixed = (self._outward != 0) & ~self._is_fixed & (self._loss == 0)
        return fixed, fixed * self._outward * self._gain

    def _fluxes(self, state: Array) -> Array:
        return state[len(self._source) :]

    def factorize(self, matrix: Matrix, solver: LinearSolver) -> Solve:
        """A slight compressibility lets `u` be eliminated, which leaves no zero pivots."""
        mesh, count = self.hodge.mesh, len(self._source)
        conductance = self._diffusivity * mesh.volumes(mesh.dimension) ** (1 - 2 / mesh.dimension)
        penalty = self.constraints.select[:, :count] @ (1e3 * count / conductance)
        m = np.count_nonzero(penalty)
        divergence, gradient = scale_rows(penalty[:m], matrix[:m, m:]), matrix[m:, :m]
        solve = solver.factorize(matrix[m:, m:] - gradient @ divergence)

        def solve_both(load: Array) -> Array:
            fluxes = solve(load[m:] - gradient @ (penalty[:m] * load[:m]))
            return np.r_[penalty[:m] * load[:m] - divergence @ fluxes, fluxes]

        return solve_both


class ElementwisePoisson(DualPoisson):
    """The paper's sparse inverse. The further unknowns are the values on the boundary facets."""

    def _assemble(self) -> tuple[Array, Array]:
        mesh, rim = self.hodge.mesh, self.hodge.mesh.boundary_facets
        if len(self._diffusivity) > 1:
            raise DecflowError('A diffusivity that varies needs inverse="exact".')
        leaving = rows_matrix(rim[:, None], self._outward[rim, None], len(self._outward))
        balance = sparse.vstack([-self._d, leaving], format="csr")
        inverse = self.hodge.inverse(mesh.dimension - 1, "elementwise")
        self._flux_matrix = self._diffusivity[0] * (inverse @ balance.T)
        loss = diagonal(np.r_[np.zeros(len(self._source)), self._loss[rim]])
        self.matrix = balance @ self._flux_matrix + loss
        self.load = np.r_[self._source, self._gain[rim]]
        return self._is_fixed[rim], self._value[rim]

    def _fluxes(self, state: Array) -> Array:
        return self._flux_matrix @ state
