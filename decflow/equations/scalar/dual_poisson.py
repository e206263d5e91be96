"""Poisson's equation with the unknown on the dual vertices, as in the paper."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from decflow.boundary.assignment import assign, named_facets
from decflow.boundary.fluxes import BoundaryFlux
from decflow.boundary.scalar import linear_flux, nonlinear_flux
from decflow.boundary.scalar_conditions import ScalarCondition
from decflow.equations.scalar.compatibility import cell_integrals
from decflow.equations.scalar.problem import PoissonProblem, refuse_advective_conditions
from decflow.errors import BoundaryError, DecflowError
from decflow.fields import Field
from decflow.forms.data import cell_means
from decflow.forms.tensors import least_values, reciprocal
from decflow.linear import LinearSolver
from decflow.linear.solver import Solve
from decflow.spaces import Space
from decflow.support import pointwise
from decflow.support.arrays import diagonal, rows_matrix, scale_rows
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.assembly import FreeMatrix
from decflow.systems.system import System, check_field_name

_PENALTY = 1e3  # over the least eigenvalue of the Laplacian: an iteration gains about this factor


class DualPoisson(PoissonProblem):
    """With `q` the flux of `κ∇u` through the facets: `−d q = source`, and `H q / κ = du`.

    A dual edge that ends on the boundary takes the value of `u` there.
    """

    matrix: Matrix
    load: Array
    _trace: Matrix  # takes a state to `u` on the facets of `FluxCondition`s
    _inlet: Matrix  # takes the flux in through those facets to the equations

    def __init__(self, space: Space, diffusivity: Data, source: Data, boundary: Any) -> None:
        self.space = space
        self.hodge = space.hodge
        self.places = {"u": "at the dual vertices"}
        mesh = space.mesh
        topology = mesh.topology
        k = mesh.dimension - 1
        space.check_second_order('placement="dual"', "Leave placement at its default.")
        self._d = mesh.d(k)
        self._outward = topology.outward
        self._diffusivity = space.coefficient(diffusivity, "The diffusivity", 0.0)
        self._source = cell_integrals(mesh, source, order=2)

        # Per facet: either u = value, or the flux in is gain − loss · u.
        self._is_fixed = np.zeros(len(self._outward), dtype=bool)
        self._value = np.zeros(len(self._outward))
        self._gain = np.zeros(len(self._outward))
        self._loss = np.zeros(len(self._outward))
        parts = assign(mesh, boundary, ScalarCondition, "boundary")
        refuse_advective_conditions(parts)
        self._centers = centers = self.hodge.dual.centers(k)
        self._laws = [part for part in parts if part.imposed.law is not None]
        self._law_facets = np.concatenate([np.zeros(0, dtype=int), *(p.facets for p in self._laws)])
        self.is_linear_problem = not self._laws
        self._has_law = np.isin(np.arange(len(centers)), self._law_facets)
        for part in parts:
            facets = part.facets
            if (self._outward[facets] == 0).any() or part.imposed.conductance is not None:
                raise BoundaryError(f'The interior curve {part.name!r} needs placement="primal".')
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
        self._constrain(
            np.r_[none, fixed],
            np.r_[none, values],
            topology.component[topology.cells[:, 0]],
            mesh.volumes(k + 1),
            abs(self._d) @ (self._is_fixed | self._has_law | (self._loss > 0)) > 0,
            self._source + self._d @ (self._outward * self._gain),
        )
        self.mass = diagonal(np.r_[mesh.volumes(k + 1), np.zeros(len(fixed))])
        self._check_compatible(source, parts, topology.component)

    @abstractmethod
    def _assemble(self) -> tuple[Array, Array]:
        """Set the matrices and `load`. Returns which further unknowns are fixed, and at what."""

    @abstractmethod
    def _fluxes(self, state: Array) -> Array: ...

    @abstractmethod
    def _with_values(self, values: Array) -> Array:
        """A state with these values in the cells, as a first guess."""

    def _nonlinear_flux(self, values: Array) -> Array:
        """What enters through each facet of the `FluxCondition`s, where `u` has `values`."""
        mesh = self.hodge.mesh
        ends = np.cumsum([len(part.facets) for part in self._laws])
        fluxes = [
            nonlinear_flux(part, self._centers[part.facets], own, 0.0)
            for part, own in zip(self._laws, np.split(values, ends[:-1]), strict=True)
        ]
        return mesh.volumes(mesh.dimension - 1)[self._law_facets] * np.concatenate(fluxes)

    def residual(self, state: Array, time: float) -> Array:
        residual = self.load - self.matrix @ state
        if self._laws:
            residual += self._inlet @ self._nonlinear_flux(self._trace @ state)
        return residual

    def free_jacobian(self, state: Array, time: float) -> Matrix:
        if not self._laws:
            return -self.restricted(self.matrix)
        values = self._trace @ state
        slopes = pointwise.derivative(self._nonlinear_flux, values, self._nonlinear_flux(values))
        return self.restricted(self._inlet @ scale_rows(slopes, self._trace) - self.matrix)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        """A nonlinear problem starts from the given guess, or from the mean of the fixed values."""
        state = super().initial_state(data, time)
        if self.is_linear_problem:
            return state
        level = float(self._value[self._is_fixed].mean()) if self._is_fixed.any() else 0.0
        values = cell_means(self.hodge.mesh, data.get("u", level), "The initial u", time)
        return self.constrained(self._with_values(values), time)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        guess = {} if self.is_linear_problem else {"u": coarse.field("u", state, time)}
        return self.initial_state(guess, time)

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
        resistivity = reciprocal(self._diffusivity, self.hodge.mesh.dimension)
        resistivity = np.broadcast_to(resistivity, self._source.shape + resistivity.shape[1:])
        star = self.hodge.matrix(self.hodge.mesh.dimension - 1, resistivity) + diagonal(resistance)
        self.matrix = sparse.block_array([[None, -self._d], [self._d.T, star]], format="csr")
        self.load = np.r_[self._source, self._outward * (self._value + resistance * self._gain)]
        if self._laws:
            # A facet's row gives the value there. Its equation becomes `q = flux(value)`.
            rows = len(self._source) + self._law_facets
            signs = self._outward[self._law_facets]
            self._trace = scale_rows(signs, self.matrix[rows])
            self._inlet = rows_matrix(rows[:, None], signs[:, None], len(self.load)).T.tocsr()
            replaced = np.r_[np.zeros(len(self._source)), self._has_law]
            self.matrix = scale_rows(1 - replaced, self.matrix) + diagonal(replaced)
        fixed = (self._outward != 0) & ~self._is_fixed & ~self._has_law & (self._loss == 0)
        return fixed, fixed * self._outward * self._gain

    def _with_values(self, values: Array) -> Array:
        return np.r_[values, np.zeros(len(self._outward))]

    def _fluxes(self, state: Array) -> Array:
        return state[len(self._source) :]

    def factorize(self, matrix: FreeMatrix, solver: LinearSolver) -> Solve:
        """The penalty method eliminates `u`, which leaves no zero pivots.

        The inverse is then approximate, which an iteration corrects. That of the modes, and of
        a nonlinear problem, is exact.
        """
        if self._is_evolution or self._laws:
            return super().factorize(matrix, solver)
        matrix = matrix.tocsr()
        mesh = self.hodge.mesh
        count = len(self._source)
        sizes = mesh.volumes(mesh.dimension) ** (1 - 2 / mesh.dimension)
        conductance = least_values(self._diffusivity) * sizes
        penalty = self.constraints.select.tocsr()[:, :count] @ (_PENALTY * count / conductance)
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
            raise DecflowError('A diffusivity that varies, or a Tensor, needs inverse="exact".')
        leaving = rows_matrix(outer[:, None], self._outward[outer, None], len(self._outward))
        balance = sparse.vstack([-self._d, leaving], format="csr")
        inverse = self.hodge.inverse(mesh.dimension - 1, "elementwise")
        self._flux_matrix = self._diffusivity[0] * (inverse @ balance.T)
        loss = diagonal(np.r_[np.zeros(len(self._source)), self._loss[outer]])
        self.matrix = balance @ self._flux_matrix + loss
        self.load = np.r_[self._source, self._gain[outer]]
        rows = len(self._source) + np.searchsorted(outer, self._law_facets)
        self._trace = rows_matrix(rows[:, None], 1.0, len(self.load))
        self._inlet = self._trace.T.tocsr()
        return self._is_fixed[outer], self._value[outer]

    def _pieces_of_traces(self) -> Array:
        return self._with_values(self._piece)[len(self._piece) :]

    def _with_values(self, values: Array) -> Array:
        mesh = self.hodge.mesh
        return np.r_[values, values[mesh.topology.facet_cells[mesh.boundary_facets, 0]]]

    def _fluxes(self, state: Array) -> Array:
        return self._flux_matrix @ state
