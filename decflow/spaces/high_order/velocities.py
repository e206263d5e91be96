"""The curls of continuous piecewise polynomials, and their Galerkin momentum terms."""

from functools import cache, cached_property

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.complexes.elements import Elements
from decflow.complexes.measure import FacetMeasure, map_jacobians
from decflow.elements import reference_simplex
from decflow.elements.maps import inverses, unit_normals
from decflow.errors import DecflowError
from decflow.linear import ElementLayout, Solve, factorize
from decflow.spaces.high_order.advection import PolynomialAdvection, tables
from decflow.spaces.high_order.outlet import PolynomialOutlet
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.rules import EdgeRule
from decflow.spaces.velocities import Advection, Momentum, VelocitySpace
from decflow.support.arrays import block_diagonal, first_of_each
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Data, Matrix

# The spectral radius of advection is below this times `p (p + 1) max |dλ/dt|`, for the
# barycentric coordinates λ of a particle. It was measured on uniform and rotating flows.
_SPECTRAL_RADIUS = 0.8


def clockwise(vectors: Array, normals: Array | None = None) -> Array:
    """Takes gradients (last axis) to curls. On a surface, the leading axes have `normals`."""
    if normals is None:
        return vectors[..., ::-1] * (1, -1)
    between = (1,) * (vectors.ndim - normals.ndim)
    return np.cross(vectors, normals.reshape(*normals.shape[:-1], *between, 3))


@cache
def _potentials_of_sides(order: int) -> Array:
    """`(3 order², n)`: takes closed fluxes through the small triangles' sides to a potential."""
    reference = reference_simplex(2, order)
    corners = np.eye(len(reference.nodes))[reference.cells]
    differences = np.roll(corners, -1, axis=1) - corners
    return np.linalg.pinv(differences.reshape(-1, len(reference.nodes))).T


def loops_in_elements(mesh: Complex, elements: Elements, loops: Triplets) -> Triplets | None:
    """`(elements · n, loops)`: the potential of each loop's flux within each element."""
    if loops.shape[1] == 0:
        return None
    topology = mesh.topology
    integrate = _potentials_of_sides(elements.order)
    count = integrate.shape[1]
    slots = topology.facet_slots[loops.rows]
    fluxes = loops.values[:, None] * topology.edges.signs.ravel()[slots]
    fluxes[slots[:, 0] == slots[:, 1], 1] = 0  # a boundary edge has one cell
    element, side = np.divmod(slots.ravel(), len(integrate))
    pairs, pair = np.unique(
        element * loops.shape[1] + np.repeat(loops.columns, 2), return_inverse=True
    )
    potentials = np.zeros((len(pairs), count))
    np.add.at(potentials, pair, fluxes.reshape(-1, 1) * integrate[side])
    element, loop = np.divmod(pairs, loops.shape[1])
    rows = count * element[:, None] + np.arange(count)
    shape = (elements.nodes.size, loops.shape[1])
    return Triplets(rows.ravel(), np.repeat(loop, count), potentials.ravel(), shape)


def jumps_at_nodes(vectors: Array, nodes: Gather) -> Array:
    """Per element: the largest jump of vectors at some of its nodes, over the largest vector."""
    counts = nodes(nodes.scatter(np.ones(nodes.nodes.shape)))
    jumps = [each - nodes(nodes.scatter(each)) / counts for each in np.moveaxis(vectors, -1, 0)]
    return 2 * np.linalg.norm(jumps, axis=0).max(axis=1) / np.linalg.norm(vectors, axis=-1).max()


class PolynomialVelocities(VelocitySpace):
    """In each element the stream vector is one polynomial, up to a constant."""

    space: PolynomialSpace
    gather: Gather
    mass: CellMatrix

    def __init__(self, space: PolynomialSpace, advection: str) -> None:
        if advection != "flux":
            raise DecflowError(
                f'advection="{advection}" is a second-order scheme. With HighOrderHodge, leave '
                "advection at its default."
            )
        super().__init__(space)
        self._order = space.hodge.order
        self._rule = space.quadrature
        self._dim = self.mesh.points.shape[1]
        self._normals = self._rule.normals if self._dim == 3 else None
        scalars = space.gather
        loops = loops_in_elements(self.mesh, space.elements, self.loops)
        self.gather = Gather(scalars.nodes, space.count, loops)
        blocks = space.stiffness().blocks
        self.mass = CellMatrix(blocks, self.gather, self.gather)
        self.circulation = CellMatrix(blocks, scalars, self.gather)
        self.viscous = CellMatrix(blocks, self.gather, scalars)
        self.scalar_advection = PolynomialAdvection(self._order, scalars, scalars, self.gather)

    @cached_property
    def _nodal_normals(self) -> Array | None:
        """`(elements, n, 3)` on a surface."""
        elements = self.space.elements
        if self._normals is None:
            return None
        return unit_normals(map_jacobians(elements.coordinates, elements.reference.nodal_gradients))

    @cached_property
    def _gaussian_curvature(self) -> Array:
        """`(elements, q)`: the area that the Gauss map covers, per area of the surface.

        The normals are averaged at the vertices, so the kinks between elements count too.
        """
        assert self._nodal_normals is not None
        mean = self.space.vertex_mean(1) @ self._nodal_normals.reshape(-1, 3)
        nodal = (mean / np.linalg.norm(mean, axis=1, keepdims=True))[self.gather.nodes]
        normals = self._rule.basis @ nodal
        slopes = map_jacobians(nodal, self._rule.gradients)
        covered = (np.cross(slopes[..., 0], slopes[..., 1]) * normals).sum(axis=-1)
        return covered / np.linalg.norm(normals, axis=-1) ** 3 / self._rule.determinants

    @cached_property
    def curvature(self) -> CellMatrix | None:
        if self._normals is None:
            return None
        blocks = self.space.stiffness(2 * self._gaussian_curvature).blocks
        return CellMatrix(blocks, self.gather, self.gather)

    def carrier(self, stream: Array) -> Array:
        local = self.gather(stream)
        return (local @ tables(self._order).curls).reshape(len(local), 2, -1)

    def vorticity_advection(self, open_vertices: Array) -> Advection:
        return PolynomialAdvection(self._order, self.gather, self.space.gather, self.gather)

    def outlet_upwinding(self, rule: EdgeRule, rows: Array) -> PolynomialOutlet:
        measure = FacetMeasure(self.mesh, rule.facets[rows])
        normals = unit_normals(measure.jacobians) if self._dim == 3 else None
        velocities = clockwise(measure.gradients @ measure.inverse_jacobians, normals)
        return PolynomialOutlet(self.gather, rule, rows, measure.owners, velocities)

    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        raise DecflowError(
            "bounded=True limits a second-order scheme, and cannot work with HighOrderHodge. "
            "Use the default star, or leave bounded out and resolve the fronts."
        )

    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        rule = self.space.elements.quadrature(3 * self._order - 2)
        return self.rates_of_waves(np.moveaxis(self.carrier(stream), 1, 0) / rule.sizes, buoyancy)

    def rates_of_waves(self, velocity: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        """As `advection_rates`, from the `(2, elements, q)` velocity in reference coordinates."""
        first, second = velocity
        fastest = np.abs([first, second, first + second]).max(axis=(0, 2))
        wavenumber = _SPECTRAL_RADIUS * self._order * (self._order + 1)
        gradients = self.space.elements.base.geometry.gradients
        least = np.square(gradients).sum(axis=-1).min(axis=1)
        frequency = wavenumber * fastest
        if buoyancy is not None:
            frequency += np.sqrt(np.ptp(self.space.gather(buoyancy), axis=1) * np.sqrt(least))
        return frequency, wavenumber**2 * least / 2

    @property
    def force_points(self) -> tuple[Array, Array]:
        return self.space.coefficient_points

    @property
    def force_weights(self) -> Array:
        return self._rule.weights

    def _against_gradients(self, vectors: Array) -> Array:
        """`(elements, q, 2)`: weighted vectors, whose product with reference gradients is theirs
        with physical ones."""
        pulled = np.einsum("eqij,eqj->eqi", self._rule.inverse_jacobians, vectors)
        return self._rule.weights[..., None] * pulled

    def _tested_with_gradients(self, vectors: Array) -> Array:
        """`(elements, n)`: `∫ vectors·∇φᵢ` in each element."""
        weighted = self._against_gradients(vectors)
        return np.tensordot(weighted, self._rule.gradients, axes=((1, 2), (0, 2)))

    def force_load(self, force: Array) -> Array:
        return self.gather.scatter(self._tested_with_gradients(-clockwise(force, self._normals)))

    @cached_property
    def force_matrix(self) -> Matrix:
        weights = np.repeat(self._rule.weights.ravel(), self._dim)
        return sparse.csr_array(self.velocity_at_points.T * weights)

    def buoyancy(self, per_unit: Array) -> CellMatrix:
        rule = self._rule
        count = rule.basis.shape[1]
        products = rule.gradients.mT[..., None] * rule.basis[:, None, None]
        weighted = self._against_gradients(-clockwise(per_unit, self._normals))
        blocks = weighted.reshape(len(weighted), -1) @ products.reshape(-1, count**2)
        return CellMatrix(blocks.reshape(-1, count, count), self.gather, self.space.gather)

    @cached_property
    def scalar_at_points(self) -> Matrix:
        shape = (len(self.gather.nodes), *self._rule.basis.shape)
        return block_diagonal(np.broadcast_to(self._rule.basis, shape)) @ self.space.gather.matrix

    def _sampling(self, gradients: Array, gather: Gather) -> Matrix:
        """From `(elements, points, n, 2)` vectors of the basis functions."""
        blocks = gradients.mT.reshape(len(gradients), -1, gradients.shape[2])
        return block_diagonal(blocks) @ gather.matrix

    @cached_property
    def gradient_at_points(self) -> Matrix:
        gradients = self._rule.gradients @ self._rule.inverse_jacobians
        return self._sampling(gradients, self.space.gather)

    @property
    def basis_at_points(self) -> Array:
        """`(elements, q, n, dim)`: the velocity of each basis function at the `force_points`."""
        return clockwise(self._rule.gradients @ self._rule.inverse_jacobians, self._normals)

    @cached_property
    def velocity_at_points(self) -> Matrix:
        return self._sampling(self.basis_at_points, self.gather)

    @property
    def _basis_at_nodes(self) -> Array:
        """As `basis_at_points`, at the nodes of each element."""
        return clockwise(self.space.nodal_gradients.mT, self._nodal_normals)

    @cached_property
    def velocity_at_vertices(self) -> Matrix:
        return self.space.vertex_mean(self._dim) @ self._sampling(self._basis_at_nodes, self.gather)

    @cached_property
    def velocity_gradient(self) -> Matrix:
        gradients = self.space.nodal_gradients
        blocks = np.einsum("ekjm,emni->ekijn", gradients, self._basis_at_nodes, optimize=True)
        if (normals := self._nodal_normals) is not None:
            blocks -= np.einsum("eki,ekl,ekljn->ekijn", normals, normals, blocks, optimize=True)
        blocks = blocks.reshape(len(blocks), -1, blocks.shape[-1])
        return self.space.vertex_mean(self._dim**2) @ (block_diagonal(blocks) @ self.gather.matrix)

    def _gradients(self, local: Array) -> Array:
        """`(elements, q, 2)`, from the values at the nodes."""
        reference = np.tensordot(local, self._rule.gradients, axes=(1, 1))
        return np.einsum("eqi,eqij->eqj", reference, self._rule.inverse_jacobians)

    @cached_property
    def _neumann_problem(self) -> tuple[Array, Solve]:
        """The stiffness matrix, with one value of each piece of the mesh held at zero."""
        is_free = np.ones(self.space.count, dtype=bool)
        is_free[first_of_each(self.mesh.topology.component)] = False
        unknowns = np.where(is_free, np.cumsum(is_free) - 1, -1)[self.gather.nodes]
        layout = ElementLayout(unknowns, int(is_free.sum()), self.space.centers)
        return is_free, factorize(layout.matrix(self.mass.blocks))

    def pressure(self, momentum: Momentum, advection: Advection) -> tuple[Array, Array]:
        """The total pressure whose gradient is nearest, in L², to the rest of the equation."""
        scalars = self.space.gather
        vorticity = scalars(momentum.vorticity) @ self._rule.basis.T
        potential = scalars(momentum.viscosity * momentum.vorticity)
        potential = potential + self.gather(momentum.acceleration)
        slopes = self._gradients(self.gather(momentum.stream))
        gradient = momentum.force - clockwise(self._gradients(potential), self._normals)
        gradient -= vorticity[..., None] * slopes
        if self._normals is not None:
            factors = 2 * momentum.viscosity * self._gaussian_curvature
            gradient += factors[..., None] * clockwise(slopes, self._normals)

        is_free, solve = self._neumann_problem
        total = np.zeros(self.space.count)
        total[is_free] = solve(scalars.scatter(self._tested_with_gradients(gradient))[is_free])
        rule = self.space.edge_rule()
        static = total - np.square(momentum.velocity).sum(axis=1) / 2
        return static, rule.moments(rule.values(total))

    def roughness(self, stream: Array) -> Array:
        """The velocity jumps only between elements. Each gives its largest jump to its edges."""
        elements = self.space.elements
        reference = elements.reference
        sides = np.unique(reference.sides)
        rises = np.tensordot(self.gather(stream), reference.nodal_gradients[sides], axes=(1, 1))
        offsets = elements.coordinates - elements.coordinates[:, :1]
        jacobians = np.tensordot(offsets, reference.nodal_gradients[sides], axes=(1, 1))
        gradients = (rises[..., None, :] @ inverses(jacobians.swapaxes(1, 2)))[..., 0, :]
        largest = jumps_at_nodes(gradients, Gather(elements.nodes[:, sides], self.space.count))
        return largest[self.mesh.topology.facet_cells[:, 0] // self._order**2]

    def load_of_velocity(self, velocity: Data, what: str, time: float) -> Array:
        values = self.space.sample(velocity, *self.force_points, what, time, vector=True)
        return self.force_load(values)

    def load_of_stream_function(self, values: Array) -> Array:
        elements = self.mesh.unglued.elements
        assert elements is not None
        return self.gather.scatter(self.mass.blocks @ values[elements.nodes, None])
