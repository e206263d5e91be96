"""The unknowns of a velocity on tetrahedra, its mass and divergence, and the work of a body force.

The flux `u` is a 2-form, mapped by Piola's rule. Its unknowns, the `stream` vector, are the
coefficients of `u·n` on each face and then those of each cell's interior functions. The
`tangential` vector has two components on each face. All have the units of a velocity.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from decflow.complexes import Complex
from decflow.elements.exterior import parity
from decflow.elements.maps import determinants
from decflow.errors import DecflowError
from decflow.hodge import HighOrderHodge
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.hybrid.components import CellMaps, Components
from decflow.spaces.hybrid.geometry import Cells
from decflow.spaces.hybrid.metric import Multiplier
from decflow.spaces.hybrid.reference import hybrid_element, mean_rule, polynomials
from decflow.spaces.hybrid.transport import ScalarAdvection
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.space import Space
from decflow.spaces.velocities import Advection
from decflow.support.typing import Array

LOWEST_ORDER = 2


def lowest_hodge(mesh: Complex) -> HighOrderHodge:
    """The star of the lowest order at which a flow works."""
    return HighOrderHodge(mesh, order=LOWEST_ORDER)


def coarser_hodge(hodge: HighOrderHodge) -> HighOrderHodge | None:
    """For grid sequencing: half the order, down to the lowest, and then that on the parent mesh."""
    base = hodge.base_mesh
    if hodge.order > 2 * LOWEST_ORDER:
        return HighOrderHodge(base, order=(hodge.order + 1) // 2)
    coarse = base if hodge.order > LOWEST_ORDER else base.parent
    return None if coarse is None else lowest_hodge(coarse)


def _numbered(rows: int, columns: int) -> Array:
    return np.arange(rows * columns).reshape(rows, columns)


class HybridVelocities:
    """The velocities on the elements of a scalar `space`, which is of one degree more."""

    def __init__(self, space: Space) -> None:
        if not isinstance(space, PolynomialSpace) or space.hodge.order < LOWEST_ORDER:
            raise DecflowError(
                "A flow on tetrahedra needs a HighOrderHodge of order 2 or more. Give the bare "
                "mesh, or HighOrderHodge(mesh, order=3)."
            )
        self.space = space
        self.mesh = space.mesh
        self.elements = elements = space.elements
        self.reference = reference = hybrid_element(elements.order)
        self.cells = Cells(elements)
        self.faces = faces = self.cells.faces
        self.count = count = len(elements.nodes)

        self.normal_unknowns = normal = _numbered(faces.count, reference.face_size)
        interior = normal.size + _numbered(count, reference.flux_size - 4 * reference.face_size)
        self.size = normal.size + interior.size
        self.gather = Gather(
            np.hstack([normal[faces.of_cell].reshape(count, -1), interior]), self.size
        )
        self.tangential_unknowns = tangential = _numbered(faces.count, 2 * reference.face_size)
        self.tangential_gather = Gather(
            tangential[faces.of_cell].reshape(count, -1), tangential.size
        )
        self.cell_gather = Gather(_numbered(count, 1), count)
        self.components = Components(self.cells, reference, self.gather)
        self.to_reference = self.components.to_reference

    def carrier(self, stream: Array) -> Array:
        """`(cells, m)`: the coefficients of the reference fluxes, which is all that advects."""
        return self.to_reference(self.gather(stream))

    # Terms

    @cached_property
    def cell_mass(self) -> Multiplier:
        """`∫ φₐ φ_b`."""

        def volumes(cells: Array, barycentric: Array) -> Array:
            return determinants(self.cells.jacobians(cells, barycentric))[..., None, None] / 6

        return Multiplier.of(volumes, self.cells.is_curved, 3, self.reference.order)

    @cached_property
    def mass(self) -> CellMatrix:
        """`∫ u·v`."""
        blocks = np.empty((self.count, self.reference.flux_size, self.reference.flux_size))
        for cells in self.components.chunks():
            inside = self.components.inside_maps(cells)
            by_polynomial = inside.reshape(len(cells), self.reference.cell_size, 1, -1)
            weighted = self.cell_mass.times(by_polynomial, cells)
            blocks[cells] = inside.mT @ weighted.reshape(inside.shape)
        return CellMatrix(blocks, self.gather, self.gather)

    @cached_property
    def divergence(self) -> CellMatrix:
        """`∫ ∇·u` over each cell. Where that vanishes, so does `∇·u` at every point."""
        size = self.reference.face_size
        blocks = np.zeros((self.count, 1, self.reference.flux_size))
        blocks[:, 0, : 4 * size : size] = self.faces.signs * self.faces.areas[self.faces.of_cell]
        return CellMatrix(blocks, self.cell_gather, self.gather)

    @cached_property
    def scalar_advection(self) -> Advection:
        return ScalarAdvection(self.reference, self.space.gather, self.gather, self.to_reference)

    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        raise DecflowError(
            "bounded=True limits a second-order scheme on triangles, and cannot work in a flow on "
            "tetrahedra. Leave it out and resolve the fronts."
        )

    # Body forces. They are tested with the flux itself, so that a gradient moves nothing.

    @property
    def force_points(self) -> tuple[Array, Array]:
        """The points `(cells, q, 3)` at which a body force is needed, and a small cell of each."""
        return self.space.coefficient_points

    @property
    def force_weights(self) -> Array:
        return self.space.quadrature.weights

    @cached_property
    def polynomials_at_points(self) -> Array:
        """`(q, N)`: the `φ` at the `force_points`."""
        return polynomials(self.reference.degree, self.space.quadrature.barycentric)

    @cached_property
    def scalar_at_points(self) -> CellMatrix:
        """Takes a scalar to its values at the `force_points`."""
        basis = self.space.quadrature.basis
        points = Gather(_numbered(self.count, len(basis)), self.count * len(basis))
        return CellMatrix(
            np.broadcast_to(basis, (self.count, *basis.shape)), points, self.space.gather
        )

    def _pulled_back(self, force: Array) -> Array:
        """`Jᵀ f` times the reference weights, for `f` at the `force_points`."""
        rule = self.space.quadrature
        pulled = force @ rule.affine_jacobians
        if rule.is_curved.any():
            own = force[rule.is_curved]
            pulled[rule.is_curved] = np.einsum("eqi,eqij->eqj", own, rule.curved_jacobians)
        return rule.reference_weights[:, None] * pulled

    def force_moments(self, force: Array, fluxes: Array) -> Array:
        """`(cells, l)`: `∫ f·v` for some `(N, 3, l)` reference fluxes `v`."""
        return np.tensordot(self.polynomials_at_points.T @ self._pulled_back(force), fluxes, axes=2)

    def force_load(self, force: Array) -> Array:
        """`∫ f·v` for each test velocity."""
        moments = self.force_moments(force, self.reference.fluxes)
        return self.gather.scatter(self.to_reference.after(moments[:, None]))

    def force_blocks(self, per_unit: Array, values: Array) -> Array:
        """`(cells, m, n)`: `force_load(per_unit · s)` for `n` functions `s`, `(cells, q, n)`."""
        pulled = self._pulled_back(per_unit).mT
        fluxes = self.reference.fluxes.reshape(-1, self.reference.flux_size)
        blocks = np.empty((self.count, fluxes.shape[1], values.shape[-1]))
        for cells in self.components.chunks():
            tests = self.polynomials_at_points.T[:, None] * pulled[cells, None]
            moments = tests.reshape(len(cells), len(fluxes), -1) @ values[cells]
            blocks[cells] = self.to_reference.after(moments.mT @ fluxes, cells).mT
        return blocks

    def buoyancy(self, per_unit: Array) -> CellMatrix:
        """`s ↦ force_load(per_unit · s)`, for a scalar `s` on the vertices."""
        rule = self.space.quadrature
        if rule.is_curved.any() or (per_unit != per_unit[:, :1]).any():
            blocks = self.force_blocks(per_unit, self.scalar_at_points.blocks)
        else:
            moments = (rule.reference_weights * rule.basis.T) @ self.polynomials_at_points
            by_direction = moments @ self.reference.fluxes.swapaxes(0, 1)
            pulled = (per_unit[:, :1] @ rule.affine_jacobians)[:, 0]
            blocks = self.to_reference.after(np.tensordot(pulled, by_direction, axes=1)).mT
        return CellMatrix(blocks, self.gather, self.space.gather)

    def contracted(self, weights: Array, matrices: Callable[[CellMaps], Array]) -> Array:
        """`(cells, q, width)`: `weights · tensor` at the `force_points`, as a matrix.

        `weights` is `(cells, q, 9)`, and `matrices` gives the tensor's `(N, 9)` coefficients.
        """
        width = self.components.width
        blocks = np.empty((*weights.shape[:2], width))
        for maps in self.components.maps():
            products = self.polynomials_at_points[:, :, None] * weights[maps.cells, :, None]
            flat = matrices(maps).reshape(len(products), -1, width)
            blocks[maps.cells] = products.reshape(*products.shape[:2], -1) @ flat
        return blocks

    # Derived values

    def at_points(self, stream: Array, barycentric: Array) -> Array:
        """`(cells, q, 3)`: the velocity itself, at the same points of each cell."""
        values = polynomials(self.reference.degree, barycentric)
        velocity = values @ self.components.in_cells(stream)
        curved = np.flatnonzero(self.cells.is_curved)
        if len(curved):
            fluxes = np.tensordot(self.carrier(stream)[curved], self.reference.fluxes, axes=(1, 2))
            piola = self.cells.piola(curved, barycentric)
            velocity[curved] = np.einsum("eqij,eqj->eqi", piola, values @ fluxes)
        return velocity

    def facet_fluxes(self, stream: Array) -> Array:
        """The flux through each small facet of the mesh, and of any solids around it."""
        embedding = self.space.embedding
        topology = (self.mesh if embedding is None else embedding.whole).topology
        nodes = (
            self.elements.nodes if embedding is None else embedding.vertices[self.elements.nodes]
        )
        corners = nodes[:, self.elements.reference.simplices(2)]
        fluxes = np.zeros(len(topology.cells_per_facet))
        local = self.carrier(stream) @ self.reference.small_fluxes.T
        fluxes[topology.find(corners)] = parity(corners) * local
        return fluxes

    @cached_property
    def spacings(self) -> Array:
        """Per cell: its least height over the order, the shortest length that it resolves."""
        largest = self.faces.areas[self.faces.of_cell].max(axis=1)
        return 3 * self.cells.volumes / largest / self.reference.order

    def speeds(self, stream: Array) -> Array:
        """Per cell: the root mean square of the speed."""
        return np.linalg.norm(self.components.in_cells(stream), axis=(1, 2))

    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        """For the shortest waves of each cell: the frequency of advection, and `1 / h²`."""
        wavenumbers = (self.reference.order + 1) / self.spacings
        frequency = wavenumbers * self.speeds(stream)
        if buoyancy is not None:
            heights = self.reference.order * self.spacings
            frequency += np.sqrt(np.ptp(self.space.gather(buoyancy), axis=1) / heights)
        return frequency, wavenumbers**2 / 2

    # First states

    def mean_traces(self, stream: Array) -> Array:
        """The tangential velocity that is the mean of those of the cells beside each face."""
        inside = self.components.in_cells(stream)
        traces = self.reference.traces.reshape(-1, inside.shape[1]) @ inside
        _, sums = self.components.tested(np.concatenate([0 * inside, traces], axis=1))
        sides = self.elements.base.topology.cells_per_facet
        return sums / np.repeat(sides, 2 * self.reference.face_size)

    def fitted(self, function: Callable[[Array], Array]) -> Array:
        """At the `force_points`: polynomials that fit a function of `(n, 3)` points at a few."""
        barycentric, weights = mean_rule(3, 2 * self.reference.degree)
        points = self.elements.reference.basis(barycentric) @ self.elements.coordinates
        values = function(points.reshape(-1, 3)).reshape(points.shape)
        tests = weights * polynomials(self.reference.degree, barycentric).T
        return self.polynomials_at_points @ (tests @ values)

    def is_like(self, other: HybridVelocities) -> bool:
        """Whether the two have the same elements, whatever their orders."""
        base = self.elements.base
        same_cells = np.array_equal(base.topology.cells, other.elements.base.topology.cells)
        return same_cells and np.array_equal(base.points, other.elements.base.points)

    def from_order(self, other: HybridVelocities, stream: Array, tangential: Array) -> list[Array]:
        """The unknowns of a velocity of another order on the same elements, or its projection."""
        reference = self.reference
        on_faces = np.zeros((self.faces.count, 3, reference.face_size))
        given = other.components.on_faces(stream, tangential)
        on_faces[..., : given.shape[-1]] = given[..., : reference.face_size]

        shared = min(reference.cell_size, other.reference.cell_size)
        interior = reference.fluxes[:shared, :, 4 * reference.face_size :]
        overlaps = np.tensordot(other.reference.fluxes[:shared], interior, axes=((0, 1), (0, 1)))
        inside = other.carrier(stream) @ overlaps / self.to_reference.sections[:, None]
        return [np.concatenate([on_faces[:, 0], inside], axis=None), on_faces[:, 1:].ravel()]
