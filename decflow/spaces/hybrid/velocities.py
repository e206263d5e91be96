"""The unknowns of a velocity on tetrahedra, and its components in an orthonormal basis.

The flux `u` is a 2-form, mapped by Piola's rule. Its unknowns, the `stream` vector, are the
coefficients of `u·n` on each face and then those of each cell's interior functions. The
`tangential` vector has two components on each face. All have the units of a velocity.

Viscosity and advection act on *components*, an array `(cells, N + 4 F, 3)`: the coefficients of the
three Cartesian components of `u` in a cell, and then of the velocity `û` on each of its faces. On a
curved cell they are projections, so no term needs the second derivatives of the map.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from decflow.complexes.measure import map_jacobians
from decflow.elements.exterior import parity
from decflow.elements.maps import determinants
from decflow.errors import DecflowError
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.hybrid.geometry import Faces, product_means
from decflow.spaces.hybrid.reference import hybrid_element, polynomials
from decflow.spaces.hybrid.transport import ScalarAdvection
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.space import Space
from decflow.spaces.velocities import Advection
from decflow.support.typing import Array

LOWEST_ORDER = 2
_CHUNK_ENTRIES = 2**18  # of the matrices that are formed at once; they then stay in the cache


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
        self.faces = faces = Faces(elements)
        self.count = count = len(elements.nodes)

        self.normal_unknowns = _numbered(faces.count, reference.face_size)
        interior = _numbered(count, reference.flux_size - 4 * reference.face_size)
        self.size = self.normal_unknowns.size + interior.size
        on_faces = self.normal_unknowns[faces.of_cell].reshape(count, -1)
        self.gather = Gather(np.hstack([on_faces, self.normal_unknowns.size + interior]), self.size)
        self.tangential_unknowns = tangential = _numbered(faces.count, 2 * reference.face_size)
        self.tangential_gather = Gather(
            tangential[faces.of_cell].reshape(count, -1), tangential.size
        )
        self.cell_gather = Gather(_numbered(count, 1), count)
        self.rotations = reference.rotations[faces.orderings]
        """`(cells, 4, F, F)`: takes a face's coefficients to those in a cell's order of corners."""

    # Geometry

    def jacobians(self, cells: Array, barycentric: Array) -> Array:
        """`∂xᵢ/∂λⱼ` at the same points of some cells."""
        gradients = self.elements.reference.gradients(barycentric)
        return map_jacobians(self.elements.coordinates[cells], gradients)

    def piola(self, cells: Array, barycentric: Array) -> Array:
        """`J / det J` there, which takes a reference flux to a velocity."""
        jacobians = self.jacobians(cells, barycentric)
        return jacobians / determinants(jacobians)[..., None, None]

    @cached_property
    def cell_mass(self) -> Array:
        """`∫ φₐ φ_b`, shape `(cells, N, N)`."""

        def volumes(cells: Array, barycentric: Array) -> Array:
            return determinants(self.jacobians(cells, barycentric)) / 6

        return product_means(volumes, self.elements.is_curved, 3, self.reference.order)

    @cached_property
    def to_reference(self) -> Array:
        """`(cells, m, m)`: takes a cell's unknowns to the coefficients of the reference fluxes."""
        faces = self.faces
        size = self.reference.face_size
        factors = 2 * faces.signs * faces.areas[faces.of_cell]
        sections = self.elements.base.volumes(3) ** (2 / 3)
        matrix = sections[:, None, None] * np.eye(self.reference.flux_size)
        for side in range(4):
            own = slice(side * size, (side + 1) * size)
            matrix[:, own, own] = factors[:, side, None, None] * self.rotations[:, side]
        return matrix

    def projected(self, fluxes: Array) -> Array:
        """The components `(cells, 3 N, l)` in each cell of some `(N, 3, l)` reference fluxes."""
        means = product_means(self.piola, self.elements.is_curved, 3, self.reference.order)
        size = 3 * self.reference.cell_size
        flat = fluxes.reshape(size, fluxes.shape[-1])
        return (means.transpose(0, 3, 1, 4, 2).reshape(-1, size) @ flat).reshape(
            self.count, size, -1
        )

    @cached_property
    def cell_map(self) -> Array:
        """`(cells, 3 N, m)`: takes a cell's unknowns to its own components."""
        return self.projected(self.reference.fluxes) @ self.to_reference

    @cached_property
    def _face_map(self) -> Array:
        """`(faces, 3 F, 3 F)`: takes a face's normal and tangential unknowns to its components."""
        faces = self.faces

        def directions(some: Array, barycentric: Array) -> Array:
            return faces.frames(some, barycentric).directions

        means = product_means(directions, faces.is_curved, 2, self.reference.order)
        return means.transpose(0, 3, 2, 1, 4).reshape(faces.count, -1, 3 * self.reference.face_size)

    # Components

    def carrier(self, stream: Array) -> Array:
        """`(cells, m)`: the coefficients of the reference fluxes, which is all that advects."""
        return (self.to_reference @ self.gather(stream)[..., None])[..., 0]

    def in_cells(self, stream: Array) -> Array:
        """`(cells, N, 3)`: the cells' own components."""
        return (self.cell_map @ self.gather(stream)[..., None]).reshape(self.count, -1, 3)

    def on_faces(self, stream: Array, tangential: Array) -> Array:
        """`(faces, 3 F)`: the normal and the tangential unknowns of each face."""
        normal = stream[: self.normal_unknowns.size].reshape(self.faces.count, -1)
        return np.hstack([normal, tangential.reshape(self.faces.count, -1)])

    def components(self, stream: Array, tangential: Array) -> Array:
        """`(cells, N + 4 F, 3)`."""
        faces = self.faces
        values = self._face_map @ self.on_faces(stream, tangential)[..., None]
        around = self.rotations @ values.reshape(faces.count, -1, 3)[faces.of_cell]
        return np.concatenate([self.in_cells(stream), around.reshape(self.count, -1, 3)], axis=1)

    def jumps(self, components: Array) -> Array:
        """`(cells, 4 F, ...)`: the coefficients of `û − u` on each cell's faces."""
        size = self.reference.cell_size
        return components[:, size:] - self.reference.traces.reshape(-1, size) @ components[:, :size]

    def tested(self, loads: Array) -> tuple[Array, Array]:
        """The transpose of `components`: loads on the stream vector and on the tangential one."""
        size = self.reference.cell_size
        stream = self.gather.scatter(loads[:, :size].reshape(self.count, 1, -1) @ self.cell_map)
        around = self.rotations.mT @ loads[:, size:].reshape(self.count, 4, -1, 3)
        sums = self._face_gather.scatter(around).reshape(self.faces.count, 1, -1)
        normal, tangential = np.split((sums @ self._face_map)[:, 0], [around.shape[2]], axis=1)
        stream[: normal.size] += normal.ravel()
        return stream, tangential.ravel()

    @cached_property
    def _face_gather(self) -> Gather:
        entries = _numbered(*self._face_map.shape[:2])
        return Gather(entries[self.faces.of_cell], entries.size)

    @property
    def width(self) -> int:
        """The number of a cell's unknowns: those of the flux, and then the tangential ones."""
        return self.reference.flux_size + 8 * self.reference.face_size

    def component_matrices(self) -> Iterator[tuple[slice, Array]]:
        """A few cells at a time, with `components` as matrices `(cells, N + 4 F, 3, width)`."""
        reference = self.reference
        size = reference.face_size
        height = reference.cell_size + 4 * size
        step = max(1, _CHUNK_ENTRIES // (3 * height * self.width))
        for start in range(0, self.count, step):
            cells = slice(start, start + step)
            faces = self.faces.of_cell[cells]
            around = self.rotations[cells] @ self._face_map[faces].reshape(len(faces), 4, size, -1)
            around = around.reshape(len(faces), 4, size, 3, -1)
            matrix = np.zeros((len(faces), height, 3, self.width))
            own = self.cell_map[cells].reshape(len(faces), reference.cell_size, 3, -1)
            matrix[:, : reference.cell_size, :, : reference.flux_size] = own
            for side in range(4):
                rows = matrix[:, reference.cell_size + side * size :][:, :size]
                first = reference.flux_size + 2 * side * size
                rows[..., side * size : (side + 1) * size] = around[:, side, ..., :size]
                rows[..., first : first + 2 * size] = around[:, side, ..., size:]
            yield cells, matrix

    def contracted(self, weights: Array, matrices: Iterator[tuple[slice, Array]]) -> Array:
        """`(cells, q, width)`: `weights · tensor` at the `force_points`, as a matrix.

        `weights` is `(cells, q, 9)`, and `matrices` give the tensor's `(N, 9)` coefficients.
        """
        blocks = np.empty((*weights.shape[:2], self.width))
        for cells, matrix in matrices:
            products = self.polynomials_at_points[:, :, None] * weights[cells, :, None]
            flat = matrix.reshape(len(matrix), -1, self.width)
            blocks[cells] = products.reshape(*products.shape[:2], -1) @ flat
        return blocks

    def mean_traces(self, stream: Array) -> Array:
        """The tangential velocity that is the mean of those of the cells beside each face."""
        inside = self.in_cells(stream)
        traces = self.reference.traces.reshape(-1, inside.shape[1]) @ inside
        sums = self.tested(np.concatenate([0 * inside, traces], axis=1))[1]
        return sums / np.repeat(
            self.elements.base.topology.cells_per_facet, 2 * self.reference.face_size
        )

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

    # Terms

    @cached_property
    def scalar_advection(self) -> Advection:
        return ScalarAdvection(self.reference, self.space.gather, self.gather, self.to_reference)

    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        raise DecflowError(
            "bounded=True limits a second-order scheme on triangles, and cannot work in a flow on "
            "tetrahedra. Leave it out and resolve the fronts."
        )

    @cached_property
    def mass(self) -> CellMatrix:
        """`∫ u·v`."""
        weighted = self.cell_mass @ self.cell_map.reshape(self.count, self.reference.cell_size, -1)
        blocks = self.cell_map.mT @ weighted.reshape(self.cell_map.shape)
        return CellMatrix(blocks, self.gather, self.gather)

    @cached_property
    def divergence(self) -> CellMatrix:
        """`∫ ∇·u` over each cell. Where that vanishes, so does `∇·u` at every point."""
        size = self.reference.face_size
        blocks = np.zeros((self.count, 1, self.reference.flux_size))
        blocks[:, 0, : 4 * size : size] = self.faces.signs * self.faces.areas[self.faces.of_cell]
        return CellMatrix(blocks, self.cell_gather, self.gather)

    def at_points(self, stream: Array, barycentric: Array) -> Array:
        """`(cells, q, 3)`: the velocity itself, at the same points of each cell."""
        values = polynomials(self.reference.degree, barycentric)
        velocity = values @ self.in_cells(stream)
        curved = np.flatnonzero(self.elements.is_curved)
        if len(curved):
            fluxes = values @ np.tensordot(
                self.carrier(stream)[curved], self.reference.fluxes, (1, 2)
            )
            velocity[curved] = (self.piola(curved, barycentric) @ fluxes[..., None])[..., 0]
        return velocity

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

    def pulled_back(self, force: Array) -> Array:
        """`Jᵀ f` times the reference weights, for `f` at the `force_points`."""
        rule = self.space.quadrature
        pulled = force @ self.elements.affine_jacobians
        curved = np.flatnonzero(self.elements.is_curved)
        if len(curved):
            pulled[curved] = np.einsum("eqi,eqij->eqj", force[curved], self._curved_jacobians)
        return rule.reference_weights[:, None] * pulled

    @cached_property
    def _curved_jacobians(self) -> Array:
        curved = np.flatnonzero(self.elements.is_curved)
        return self.jacobians(curved, self.space.quadrature.barycentric)

    def force_moments(self, force: Array, fluxes: Array) -> Array:
        """`(cells, l)`: `∫ f·v` for some `(N, 3, l)` reference fluxes `v`."""
        return np.tensordot(self.polynomials_at_points.T @ self.pulled_back(force), fluxes, axes=2)

    def force_load(self, force: Array) -> Array:
        """`∫ f·v` for each test velocity."""
        moments = self.force_moments(force, self.reference.fluxes)
        return self.gather.scatter(moments[:, None] @ self.to_reference)

    def force_blocks(self, per_unit: Array, values: Array) -> Array:
        """`(cells, m, n)`: `force_load(per_unit · s)` for `n` functions `s`, `([cells,] q, n)`."""
        pulled = self.pulled_back(per_unit)
        tests = self.polynomials_at_points
        if values.ndim == 2:
            products = (tests[:, :, None] * values[:, None]).reshape(len(tests), -1)
            moments = pulled.mT.reshape(-1, len(tests)) @ products
        else:
            moments = np.stack([(pulled[:, None, :, j] * tests.T) @ values for j in range(3)], 1)
        fluxes = self.reference.fluxes.T.reshape(self.reference.flux_size, -1)
        return self.to_reference.mT @ (fluxes @ moments.reshape(self.count, fluxes.shape[1], -1))

    def buoyancy(self, per_unit: Array) -> CellMatrix:
        """`s ↦ force_load(per_unit · s)`, for a scalar `s` on the vertices."""
        blocks = self.force_blocks(per_unit, self.space.quadrature.basis)
        return CellMatrix(blocks, self.gather, self.space.gather)

    @cached_property
    def scalar_at_points(self) -> CellMatrix:
        """Takes a scalar to its values at the `force_points`."""
        basis = self.space.quadrature.basis
        points = Gather(_numbered(self.count, len(basis)), self.count * len(basis))
        return CellMatrix(
            np.broadcast_to(basis, (self.count, *basis.shape)), points, self.space.gather
        )

    # Sizes

    @cached_property
    def spacings(self) -> Array:
        """Per cell: its least height over the order, the shortest length that it resolves."""
        largest = self.faces.areas[self.faces.of_cell].max(axis=1)
        return 3 * self.elements.base.volumes(3) / largest / self.reference.order

    def speeds(self, stream: Array) -> Array:
        """Per cell: the root mean square of the speed."""
        return np.sqrt(np.square(self.in_cells(stream)).sum(axis=(1, 2)))

    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        """For the shortest waves of each cell: the frequency of advection, and `1 / h²`."""
        wavenumbers = (self.reference.order + 1) / self.spacings
        frequency = wavenumbers * self.speeds(stream)
        if buoyancy is not None:
            heights = self.reference.order * self.spacings
            frequency += np.sqrt(np.ptp(self.space.gather(buoyancy), axis=1) / heights)
        return frequency, wavenumbers**2 / 2

    def is_like(self, other: "HybridVelocities") -> bool:
        """Whether the two have the same elements, whatever their orders."""
        base = self.elements.base
        same_cells = np.array_equal(base.topology.cells, other.elements.base.topology.cells)
        return same_cells and np.array_equal(base.points, other.elements.base.points)

    def from_order(
        self, other: "HybridVelocities", stream: Array, tangential: Array
    ) -> list[Array]:
        """The unknowns of a velocity of another order on the same elements, or its projection."""
        reference = self.reference
        on_faces = np.zeros((self.faces.count, 3, reference.face_size))
        given = other.on_faces(stream, tangential).reshape(self.faces.count, 3, -1)
        on_faces[..., : given.shape[-1]] = given[..., : reference.face_size]

        shared = min(reference.cell_size, other.reference.cell_size)
        interior = slice(4 * reference.face_size, None)
        fluxes = (other.reference.fluxes[:shared], reference.fluxes[:shared, :, interior])
        inside = other.carrier(stream) @ np.tensordot(*fluxes, axes=((0, 1), (0, 1)))
        inside /= self.to_reference.diagonal(axis1=1, axis2=2)[:, interior]
        return [np.concatenate([on_faces[:, 0], inside], axis=None), on_faces[:, 1:].ravel()]
