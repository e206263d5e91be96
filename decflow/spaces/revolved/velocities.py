"""The Galerkin momentum terms of the Stokes stream functions, at any order."""

from abc import abstractmethod
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse

from decflow.complexes.elements import Elements, elements_of
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.measure import Measure, map_jacobians
from decflow.elements.maps import inverses
from decflow.errors import DecflowError
from decflow.linear import Solve, factorize
from decflow.spaces.high_order.outlet import PolynomialOutlet
from decflow.spaces.high_order.velocities import clockwise, jumps_at_nodes, loops_in_elements
from decflow.spaces.operators import CellMatrix, Gather, Operator
from decflow.spaces.revolved.advection import LambTerm
from decflow.spaces.revolved.basis import StokesBasis
from decflow.spaces.rules import EdgeRule
from decflow.spaces.space import Space
from decflow.spaces.velocities import Advection, Momentum, VelocitySpace
from decflow.support.arrays import block_diagonal, diagonal, first_of_each, scale_rows
from decflow.support.typing import Array, Data, Matrix

_INSET = 1e-6  # of an element: how far from the axis a quotient by `r` takes its limit


class RevolvedVelocities(VelocitySpace):
    """Integrals are those of the whole body. A subclass adds the transport of scalars."""

    shares_carrier = False

    def __init__(self, space: Space, advection: str, elements: Elements, measure: Measure) -> None:
        if advection != "flux":
            raise DecflowError(
                f'advection="{advection}" is a planar scheme. On a revolved mesh, leave advection '
                "at its default."
            )
        super().__init__(space)
        self.measure = measure
        nodes = space.nodes[0]
        streams = Gather(nodes, space.count, loops_in_elements(self.mesh, elements, self.loops))
        self.gather = streams if space.gather else None
        self.basis = basis = StokesBasis(space, elements, nodes, streams)
        self.axis_vertices = np.flatnonzero(~basis.is_off_axis)
        self.kept = np.ones(self.size)
        self.kept[self.axis_vertices] = 0
        self.breadth = 2 * np.pi * self.mesh.points[:, basis.radial].max()

        blocks = self.products(self.basis_at_points, self.basis_at_points)
        # The vorticity's test function `r φᵢ / ρᵢ` has the curl `2π ρᵢ vᵢ`.
        self.curl_factors = 2 * np.pi * basis.lengths
        factors = self.curl_factors[nodes]
        self.mass = basis.operator(blocks, streams, streams)
        self.circulation = basis.operator(factors[..., None] * blocks, basis.scalars, streams)
        self.viscous = basis.operator(blocks * factors[:, None], streams, basis.scalars)

    def products(self, tests: Array, trials: Array) -> Array:
        """`(elements, n, n)`: the integrals of the dot products of `(e, q, n, 2)` vectors."""
        shape = (len(tests), -1, tests.shape[2])
        weighted = self.measure.weights[..., None, None] * tests
        return weighted.mT.reshape(shape).mT @ trials.mT.reshape(shape)

    @property
    def scalar_gradients(self) -> Array:
        """`(elements, q, n, 2)`: those of the polynomials at the `force_points`."""
        return self.measure.gradients @ self.measure.inverse_jacobians

    @cached_property
    def basis_at_points(self) -> Array:
        """`(elements, q, n, 2)`: the velocity of each basis function there."""
        return self.basis.velocities(self.measure.points, self.measure.basis, self.scalar_gradients)

    @property
    def radii(self) -> Array:
        """`(elements, q)`: those of the `force_points`."""
        return self.measure.points[..., self.basis.radial]

    @cached_property
    def flux(self) -> Matrix:
        return super().flux @ diagonal(self.kept)

    def per_breadth(self, integrals: Array, edges: Array | slice = slice(None)) -> Array:
        radii = self.mesh.geometry.edge_middles[edges, self.basis.radial]
        return integrals / np.where(radii > 0, 2 * np.pi * radii, np.inf)

    def axis_coefficients(self, velocities: Array, vertices: Array) -> Array:
        return velocities @ self.basis.turned / (2 * self.basis.scales[vertices])

    def over_radius(self, data: Data, what: str, time: float) -> Array:
        """At the vertices: scalar data that vanish on the axis, divided by `r`."""
        values = self.space.nodal(data, what, time) / self.basis.lengths
        nodes, points, cells = self.space.nodes
        element, node = np.nonzero(~self.basis.is_off_axis[nodes])
        if len(element):
            on_axis = points[element, node]
            inside = on_axis + _INSET * (points[element].mean(axis=1) - on_axis)
            near = self.space.sample(data, inside, cells[element], what, time)
            near -= self.space.sample(data, on_axis, cells[element], what, time)
            values[nodes[element, node]] = near / inside[:, self.basis.radial]
        return values

    # The vorticity

    @cached_property
    def vorticity_mass(self) -> Operator:
        basis = self.basis
        weights = self.measure.weights * self.radii**2
        if self.space.has_diagonal_mass:
            return diagonal(basis.scalars.scatter(weights @ self.measure.basis) / basis.lengths**2)
        tests = self.measure.basis / basis.lengths[basis.scalars.nodes][:, None]
        return CellMatrix(tests.mT @ (weights[..., None] * tests), basis.scalars, basis.scalars)

    def vorticity_rule(self, rule: EdgeRule) -> EdgeRule:
        radii = rule.points[..., self.basis.radial, None]
        functions = rule.trial * radii / self.basis.lengths[rule.vertices][:, None]
        return attrs.evolve(rule, trial=functions, test=functions)

    def vorticity_boundary_mass(self, rule: EdgeRule, is_kept: Array) -> Matrix:
        matrix = rule.matrix(np.broadcast_to(is_kept[:, None], rule.weights.shape))
        if not self.space.has_diagonal_mass:  # `∮ r³ φᵢ` vanishes on the axis
            return matrix
        return diagonal(matrix @ self.basis.lengths / self.basis.lengths)

    def boundary_turning(self) -> Array:
        """A smooth surface crosses the axis at right angles, and continues as its mirror image."""
        turning = self.space.boundary_turning().copy()
        if self.basis.elements.order == 1:
            bends = self.mesh.geometry.angle_defects[self.axis_vertices] - np.pi / 2
            turning[self.axis_vertices] = bends * (np.abs(2 * bends) < CORNER_ANGLE)
        return turning

    def vorticity_of(self, data: Data, what: str, time: float) -> Array:
        return self.basis.lengths * self.over_radius(data, what, time)

    def vorticity_advection(self, open_vertices: Array) -> Advection:
        return LambTerm(self.basis, self.measure)

    # The boundary

    @abstractmethod
    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule: ...

    def normal_trace(self, rule: EdgeRule, rows: Array) -> Matrix:
        owners, velocities = self.basis.on_boundary(rule, rows)
        blocks = np.einsum("fqnd,fqd->fqn", velocities, rule.normals[rows])
        return block_diagonal(blocks) @ self.basis.streams.part(owners).matrix

    def outlet_upwinding(self, rule: EdgeRule, rows: Array) -> PolynomialOutlet:
        owners, velocities = self.basis.on_boundary(rule, rows)
        return PolynomialOutlet(
            self.basis.streams, rule, rows, owners, velocities, self.gather is not None
        )

    # Body forces

    @property
    def force_points(self) -> tuple[Array, Array]:
        return self.measure.points, self.measure.cells

    @property
    def force_weights(self) -> Array:
        return self.measure.weights

    def _tested(self, vectors: Array, tests: Array) -> Array:
        return np.einsum("eqd,eqnd->en", self.measure.weights[..., None] * vectors, tests)

    def force_load(self, force: Array) -> Array:
        return self.basis.streams.scatter(self._tested(force, self.basis_at_points))

    @cached_property
    def force_matrix(self) -> Matrix:
        weights = np.repeat(self.measure.weights.ravel(), 2)
        return sparse.csr_array(self.velocity_at_points.T * weights)

    def buoyancy(self, per_unit: Array) -> Operator:
        weighted = self.measure.weights[..., None] * per_unit
        blocks = np.einsum("eqd,eqnd->enq", weighted, self.basis_at_points) @ self.measure.basis
        return self.basis.operator(blocks, self.basis.streams, self.basis.scalars)

    @staticmethod
    def _sampling(vectors: Array, gather: Gather) -> Matrix:
        """From `(elements, points, n, 2)` vectors of the basis functions."""
        return (
            block_diagonal(vectors.mT.reshape(len(vectors), -1, vectors.shape[2])) @ gather.matrix
        )

    @cached_property
    def scalar_at_points(self) -> Matrix:
        shape = (len(self.radii), *self.measure.basis.shape)
        return (
            block_diagonal(np.broadcast_to(self.measure.basis, shape)) @ self.basis.scalars.matrix
        )

    @cached_property
    def gradient_at_points(self) -> Matrix:
        return self._sampling(self.scalar_gradients, self.basis.scalars)

    @cached_property
    def velocity_at_points(self) -> Matrix:
        return self._sampling(self.basis_at_points, self.basis.streams)

    def scalar_values(self, values: Array) -> Array:
        """`(elements, q)`: a scalar at the `force_points`."""
        return self.basis.scalars(values) @ self.measure.basis.T

    def normal_slopes(self, rule: EdgeRule, values: Array) -> Array:
        """`∂/∂n` of a scalar at the points of a rule, from the element beside each edge."""
        owners, _, gradients = self.basis.polynomials_on(rule, np.arange(len(rule.facets)))
        return np.einsum(
            "fqnd,fqd,fn->fq", gradients, rule.normals, self.basis.scalars(values)[owners]
        )

    @property
    @abstractmethod
    def gradient_at_vertices(self) -> Matrix:
        """`(vertices · 2, vertices)`: the recovered gradient of a scalar."""

    @cached_property
    def shear_at_vertices(self) -> Matrix:
        """That times `r`: the strain of an angular velocity."""
        radii = self.mesh.points[:, self.basis.radial]
        return scale_rows(np.repeat(radii, 2), self.gradient_at_vertices)

    def at_points(self, stream: Array) -> Array:
        """`(elements, q, 2)`: the velocity at the `force_points`."""
        return np.einsum("eqnd,en->eqd", self.basis_at_points, self.basis.streams(stream))

    # Derived values

    def _basis_at(self, barycentric: Array) -> Array:
        """As `basis_at_points`, at other points of the reference triangle."""
        elements = self.basis.elements
        values = elements.reference.basis(barycentric)
        slopes = elements.reference.gradients(barycentric)
        gradients = slopes @ inverses(map_jacobians(elements.coordinates, slopes))
        return self.basis.velocities(values @ elements.coordinates, values, gradients)

    def _velocity_at(self, barycentric: Array, stream: Array) -> Array:
        return np.einsum("eqnd,en->eqd", self._basis_at(barycentric), self.basis.streams(stream))

    def velocity_in_cells(self, stream: Array) -> Array:
        reference = self.basis.elements.reference
        centers = reference.nodes[reference.cells].mean(axis=1)
        return self._velocity_at(centers, stream).reshape(-1, 2)

    def roughness(self, stream: Array) -> Array:
        elements = self.basis.elements
        sides = np.unique(elements.reference.sides)
        velocity = self._velocity_at(elements.reference.nodes[sides], stream)
        largest = jumps_at_nodes(velocity, Gather(self.space.nodes[0][:, sides], self.space.count))
        return largest[self.mesh.topology.facet_cells[:, 0] // elements.cells_each]

    @cached_property
    def _neumann_problem(self) -> tuple[Array, Solve]:
        """The stiffness matrix, with one value of each piece of the mesh held at zero."""
        is_free = np.ones(self.space.count, dtype=bool)
        is_free[first_of_each(self.mesh.topology.component)] = False
        blocks = self.products(self.scalar_gradients, self.scalar_gradients)
        matrix = CellMatrix(blocks, self.basis.scalars, self.basis.scalars).tocsr()
        return is_free, factorize(matrix[is_free][:, is_free])

    def pressure(self, momentum: Momentum, advection: Advection) -> tuple[Array, Array]:
        """The total pressure whose gradient is nearest, in L², to the rest of the equation."""
        basis = self.basis
        vorticity = self.scalar_values(momentum.vorticity / basis.lengths)
        lamb = -(self.radii * vorticity)[..., None] * clockwise(self.at_points(momentum.stream))
        viscous = basis.scalars(momentum.viscosity * self.curl_factors * momentum.vorticity)
        local = viscous + basis.streams(momentum.acceleration)
        gradient = momentum.force - lamb - np.einsum("eqnd,en->eqd", self.basis_at_points, local)

        is_free, solve = self._neumann_problem
        load = basis.scalars.scatter(self._tested(gradient, self.scalar_gradients))
        total = np.zeros(self.space.count)
        total[is_free] = solve(load[is_free])
        rule = self.edge_rule()
        static = total - np.square(momentum.velocity).sum(axis=1) / 2
        return static, rule.moments(rule.values(total))

    # Initial values

    def load_of_velocity(self, velocity: Data, what: str, time: float) -> Array:
        return self.force_load(self.space.sample(velocity, *self.force_points, what, time, True))

    def load_of_stream_function(self, values: Array) -> Array:
        apart = self.mesh.unglued
        local = values[elements_of(apart).nodes]
        gradients = np.einsum("eqnd,en->eqd", self.scalar_gradients, local)
        return self.force_load(clockwise(gradients) / self.radii[..., None])
