"""Poisson's equation with the unknown on the dual vertices, as in the paper."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from decflow.boundary.assignment import assign, named_facets
from decflow.boundary.fluxes import BoundaryFlux
from decflow.boundary.scalar import linear_flux
from decflow.boundary.scalar_conditions import ScalarCondition
from decflow.equations.scalar.problem import PoissonProblem, refuse_advective_conditions
from decflow.errors import BoundaryError, DecflowError
from decflow.fields import Field
from decflow.forms.data import cell_means
from decflow.linear import LinearSolver
from decflow.linear.solver import Solve
from decflow.spaces import Space
from decflow.support.arrays import diagonal, rows_matrix, scale_rows
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.assembly import FreeMatrix
from decflow.systems.system import check_field_name


class DualPoisson(PoissonProblem):
    """With `q` the flux of `κ∇u` through the facets: `−d q = source`, and `H q / κ = du`.

    A dual edge that ends on the boundary takes the value of `u` there.
    """

    matrix: Matrix
    load: Array

    def __init__(self, space: Space, diffusivity: Data, source: Data, boundary: Any) -> None:
        self.space = space
        self.hodge = space.hodge
        mesh = space.mesh
        topology = mesh.topology
        k = mesh.dimension - 1
        if not space.has_diagonal_mass:
            raise DecflowError(
                'placement="dual" is a second-order scheme, and cannot work with HighOrderHodge. '
                "Leave placement at its default."
            )
        self._d = mesh.d(k)
        self._outward = topology.outward
        self._diffusivity = space.coefficient(diffusivity, "The diffusivity", 0.0)
        self._source = cell_means(mesh, source, "The source", 0.0) * mesh.volumes(k + 1)

        # Per facet: either u = value, or the flux in is gain − loss · u.
        self._is_fixed = np.zeros(len(self._outward), dtype=bool)
        self._value, self._gain, self._loss = np.zeros((3, len(self._outward)))
        parts = assign(mesh, boundary, ScalarCondition, "boundary")
        refuse_advective_conditions(parts)
        centers = self.hodge.dual.centers(k)
        for part in parts:
            facets = part.facets
            if (self._outward[facets] == 0).any():
                raise BoundaryError(f'The interior curve {part.name!r} needs placement="primal".')
            if part.imposed.law is not None:
                raise BoundaryError('A FluxCondition needs placement="primal".')
            if part.imposed.value is not None:
                self._is_fixed[facets] = True
                self._value[facets] = space.sample(
                    part.imposed.value, centers[facets], part.cells, part.what("value"), 0.0
                )
            else:
                law = mesh.volumes(k)[facets] * linear_flux(space, part, centers[facets], 0.0)
                self._gain[facets], self._loss[facets] = law

        fixed, values = self._assemble()
        none = np.zeros(len(self._source), dtype=bool)
        self.load[: len(none)] += self._constrain(
            np.r_[none, fixed],
            np.r_[none, values],
            topology.component[topology.cells[:, 0]],
            mesh.volumes(k + 1),
            abs(self._d) @ (self._is_fixed | (self._loss > 0)) > 0,
            self._source + self._d @ (self._outward * self._gain),
        )
        self.mass = diagonal(np.r_[mesh.volumes(k + 1), np.zeros(len(fixed))])
        self._check_compatible(source, parts)

    @abstractmethod
    def _assemble(self) -> tuple[Array, Array]:
        """Set `matrix` and `load`. Returns which further unknowns are fixed, and their values."""

    @abstractmethod
    def _fluxes(self, state: Array) -> Array: ...

    def residual(self, state: Array, time: float) -> Array:
        return self.load - self.matrix @ state

    def free_jacobian(self, state: Array, time: float) -> Matrix:
        return -self.restricted(self.matrix)

    def field(self, name: str, state: Array, time: float) -> Field:
        mesh = self.hodge.mesh
        values = self._with_zero_mean(state)
        centers = self.hodge.dual.centers(mesh.dimension)
        return Field(mesh, values, name, time=time, centers=centers, floating=self._floating.all())

    def boundary_flux(
        self, name: str, state: Array, time: float, field: str | None
    ) -> BoundaryFlux:
        check_field_name(field, self.field_names)
        mesh = self.hodge.mesh
        facets = named_facets(mesh, name)
        if (self._outward[facets] == 0).any():
            raise BoundaryError(f"{name!r} lies inside the domain, so no heat enters there.")
        # Each corner of a facet takes an equal share.
        shares = np.full(mesh.dimension, 1 / mesh.dimension)
        integrals = (self._outward * self._fluxes(state))[facets, None] * shares
        sizes = mesh.volumes(mesh.dimension - 1)[facets, None] * shares
        return BoundaryFlux(
            mesh, facets, mesh.simplices(mesh.dimension - 1)[facets], integrals, sizes
        )


class MixedPoisson(DualPoisson):
    """The exact inverse: the fluxes are unknowns too, so the star need not even have one."""

    def _assemble(self) -> tuple[Array, Array]:
        resistance = np.divide(1, self._loss, out=np.zeros(len(self._loss)), where=self._loss > 0)
        resistivity = np.broadcast_to(1 / self._diffusivity, self._source.shape)
        star = self.hodge.matrix(self.hodge.mesh.dimension - 1, resistivity) + diagonal(resistance)
        self.matrix = sparse.block_array([[None, -self._d], [self._d.T, star]], format="csr")
        self.load = np.r_[self._source, self._outward * (self._value + resistance * self._gain)]
        fixed = (self._outward != 0) & ~self._is_fixed & (self._loss == 0)
        return fixed, fixed * self._outward * self._gain

    def _fluxes(self, state: Array) -> Array:
        return state[len(self._source) :]

    def factorize(self, matrix: FreeMatrix, solver: LinearSolver) -> Solve:
        """A slight compressibility lets `u` be eliminated, which leaves no zero pivots.

        The inverse is then approximate, which an iteration corrects. That of the modes is exact.
        """
        if self._is_evolution:
            return super().factorize(matrix, solver)
        matrix = matrix.tocsr()
        mesh = self.hodge.mesh
        count = len(self._source)
        conductance = self._diffusivity * mesh.volumes(mesh.dimension) ** (1 - 2 / mesh.dimension)
        penalty = self.constraints.select.tocsr()[:, :count] @ (1e3 * count / conductance)
        m = np.count_nonzero(penalty)
        divergence = scale_rows(penalty[:m], matrix[:m, m:])
        gradient = matrix[m:, :m]
        solve = solver.factorize(matrix[m:, m:] - gradient @ divergence)

        def solve_both(load: Array) -> Array:
            fluxes = solve(load[m:] - gradient @ (penalty[:m] * load[:m]))
            return np.r_[penalty[:m] * load[:m] - divergence @ fluxes, fluxes]

        return solve_both


class ElementwisePoisson(DualPoisson):
    """The paper's sparse inverse. The further unknowns are the values on the boundary facets."""

    def _assemble(self) -> tuple[Array, Array]:
        mesh = self.hodge.mesh
        outer = mesh.boundary_facets
        if len(self._diffusivity) > 1:
            raise DecflowError('A diffusivity that varies needs inverse="exact".')
        leaving = rows_matrix(outer[:, None], self._outward[outer, None], len(self._outward))
        balance = sparse.vstack([-self._d, leaving], format="csr")
        inverse = self.hodge.inverse(mesh.dimension - 1, "elementwise")
        self._flux_matrix = self._diffusivity[0] * (inverse @ balance.T)
        loss = diagonal(np.r_[np.zeros(len(self._source)), self._loss[outer]])
        self.matrix = balance @ self._flux_matrix + loss
        self.load = np.r_[self._source, self._gain[outer]]
        return self._is_fixed[outer], self._value[outer]

    def _fluxes(self, state: Array) -> Array:
        return self._flux_matrix @ state
