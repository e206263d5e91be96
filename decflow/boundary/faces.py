"""What walls, inlets, outlets and slip walls add to a flow on tetrahedra.

A given velocity fixes the flux and the tangential velocity face by face, so a lid does not leak.
`Slip` leaves the tangential velocity free, and an open face the flux.
"""

from functools import cached_property
from typing import Any

import numpy as np

from decflow.boundary.assignment import Part
from decflow.boundary.flow_parts import FlowParts, assigned_to_flow
from decflow.boundary.singularities import INSET, JUMP
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.errors import BoundaryError
from decflow.spaces.hybrid.geometry import Frames
from decflow.spaces.hybrid.reference import mean_rule, polynomials
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.rules import FacetRule
from decflow.support.arrays import components, first_of_each, rows_matrix
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix

_FINE_DEGREE = 47
_SIDES = np.array([[0, 1], [1, 2], [0, 2]])  # of a triangle


class FaceBoundary(FlowParts):
    """A row stands for a whole face of an element, and its entry in `facets` for a part of it.

    Attributes
    ----------
    faces, signs : ndarray
        Of each row: the face, and whether it is oriented outward.
    given : Timed
        `(rows, 3, F)`: the normal and the two tangential unknowns of the given velocity.
    """

    def __init__(self, velocities: HybridVelocities, boundary: Any) -> None:
        self._velocities = velocities
        space = velocities.space
        faces = velocities.faces
        parts = assigned_to_flow(space, boundary)
        self._small = small = space.mesh.boundary_facets
        self._face_of_small = self._faces_of(small)
        chosen = np.sort(first_of_each(self._face_of_small))
        self.faces = self._face_of_small[chosen]
        self.facets = small[chosen]
        self.signs = faces.signs[faces.cells, faces.sides][self.faces]
        self.vertices = faces.nodes[self.faces, :3]
        self.ends = faces.coordinates[self.faces, :3]
        self.barycentric, self._weights = mean_rule(2, 3 * velocities.reference.order)
        self.polynomials = polynomials(velocities.reference.degree, self.barycentric)
        """`(q, F)`: the basis of a face, at the points of the `rule`."""
        super().__init__(space, [self._on_whole_faces(part) for part in parts], self.facets)
        self.given = Timed(self._given, *(part.imposed.velocity for part in self.parts))

    def _faces_of(self, facets: Array) -> Array:
        """The face that each small boundary facet lies on."""
        mesh = self._velocities.mesh
        elements = self._velocities.elements
        owners = mesh.topology.facet_cells[facets, 0] // len(elements.reference.cells)
        is_corner = (elements.nodes[owners, :, None] == mesh.simplices(2)[facets, None]).any(axis=2)
        opposite = (is_corner @ elements.reference.lattice).argmin(axis=1)
        return self._velocities.faces.of_cell[owners, opposite]

    def whole_rows(self, name: str, facets: Array) -> Array:
        """The rows that some small boundary facets make up."""
        rows = np.flatnonzero(np.isin(self.facets, facets))
        faces = np.unique(self._face_of_small[np.searchsorted(self._small, facets)])
        if len(faces) * self._velocities.reference.order**2 != len(facets):
            raise BoundaryError(
                f"The boundary {name!r} cuts through faces of the elements of a HighOrderHodge. "
                "Name it on the mesh that the star is built from."
            )
        return rows

    def _on_whole_faces(self, part: Part) -> Part:
        facets = self.facets[self.whole_rows(part.name, part.facets)]
        cells = self._velocities.mesh.topology.facet_cells[facets, 0]
        return part._replace(facets=facets, cells=cells)

    # Geometry

    @cached_property
    def frames(self) -> Frames:
        """At the points of the `rule`."""
        return self._velocities.faces.frames(self.faces, self.barycentric)

    def _rule_of(self, points: Array, weights: Array, normals: Array) -> FacetRule:
        faces = self._velocities.faces
        basis = faces.reference.basis(points)
        basis = np.broadcast_to(basis, (len(self.faces), *basis.shape))
        sizes = np.linalg.norm(normals, axis=-1)
        return FacetRule(
            count=self.space.count,
            facets=self.facets,
            cells=self.space.mesh.topology.facet_cells[self.facets, 0],
            points=faces.points(self.faces, points),
            weights=weights * sizes / 2,
            normals=normals * (self.signs[:, None] / sizes)[..., None],
            vertices=faces.nodes[self.faces],
            trial=basis,
            test=basis,
        )

    @cached_property
    def rule(self) -> FacetRule:
        return self._rule_of(self.barycentric, self._weights, self.frames.normals)

    def _fine_rule(self) -> FacetRule:
        points, weights = mean_rule(2, _FINE_DEGREE)
        normals = self._velocities.faces.frames(self.faces, points).normals
        return self._rule_of(points, weights, normals)

    @property
    def sizes(self) -> Array:
        return self._velocities.faces.areas[self.faces]

    @cached_property
    def piece_of_cell(self) -> Array:
        """The pieces of the fluid, between which no flux can pass."""
        topology = self._velocities.elements.base.topology
        return components(topology.facet_cells, len(topology.cells))

    @cached_property
    def pieces(self) -> Array:
        return self.piece_of_cell[self._velocities.faces.cells[self.faces]]

    @cached_property
    def neighbours(self) -> tuple[Array, Array]:
        """The `(m, 2)` rows that meet at an edge, and which of their sides that edge is."""
        topology = self._velocities.elements.base.topology
        edges = topology.find(topology.facets.simplices[self.faces][:, _SIDES]).ravel()
        return np.divmod(np.argsort(edges, kind="stable").reshape(-1, 2), 3)

    @cached_property
    def _angles(self) -> Array:
        """Between the normals of `neighbours`."""
        normals = self.rule.normals.mean(axis=1)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return np.arccos(np.clip(normals[self.neighbours[0]].prod(axis=1).sum(axis=1), -1, 1))

    @cached_property
    def _bends(self) -> Array:
        bends = np.zeros(len(self.faces))
        smooth = self._angles * (self._angles < CORNER_ANGLE)
        np.maximum.at(bends, self.neighbours[0], smooth[:, None])
        return bends

    # The velocity on the faces

    @cached_property
    def speed_matrix(self) -> Matrix:
        stretch = (self.frames.directions[:, :, 0] * self.rule.normals).sum(axis=-1)
        columns = np.repeat(
            self._velocities.normal_unknowns[self.faces], len(self._weights), axis=0
        )
        values = stretch[..., None] * self.polynomials
        return rows_matrix(columns, values.reshape(columns.shape), self._velocities.size)

    @cached_property
    def tangential_matrix(self) -> Matrix:
        """Takes the tangential unknowns to the velocity along the faces, `(rows · q · 3,)`."""
        unknowns = self._velocities.tangential_unknowns
        values = self.frames.directions[:, :, 1:].mT[..., None] * self.polynomials[:, None, None]
        columns = np.repeat(unknowns[self.faces], 3 * len(self._weights), axis=0)
        return rows_matrix(columns, values.reshape(columns.shape), unknowns.size)

    def unknowns_of(self, velocity: Array) -> Array:
        """`(rows, 3, F)`: the unknowns that are nearest to a velocity at the `rule`'s points."""
        directions = self.frames.directions
        parts = (directions @ velocity[..., None])[..., 0] / np.square(directions).sum(axis=-1)
        return parts.mT @ (self._weights[:, None] * self.polynomials)

    def _given(self, time: float) -> Array:
        if not self._moving:
            return np.zeros((len(self.faces), 3, self.polynomials.shape[1]))
        rule = self.rule
        velocity = self.velocity(rule.points, time)
        across = (velocity * rule.normals).sum(axis=-1)
        along = np.linalg.norm(velocity - across[..., None] * rule.normals, axis=-1)
        self._check_walls_slide(*(rule.weights * [across, along]).sum(axis=-1))
        unknowns = self.unknowns_of(velocity)
        outflow = self._balanced(self.signs * self.sizes * unknowns[:, 0, 0], time)
        unknowns[:, 0, 0] = self.signs * outflow / self.sizes
        unknowns[self.is_closed | self.is_open, 0] = 0
        return unknowns

    def jumps(self, time: float) -> Array:
        """The vertices of the edges along which the conditions make the flow singular.

        There the given velocity jumps, or a smooth boundary changes its kind of condition.
        """
        faces = self._velocities.faces
        middles = np.eye(3)[_SIDES].mean(axis=1)
        velocity = self.velocity(
            faces.points(self.faces, middles + INSET * (1 / 3 - middles)), time
        )
        rows, sides = self.neighbours
        differences = np.abs(np.diff(velocity[rows, sides], axis=1)).max(axis=(1, 2))
        is_jump = self.is_known[rows].all(axis=1) & (
            differences > JUMP * np.abs(velocity).max(initial=0)
        )
        kinds = self.is_slip + 2 * (self.is_open & ~self.is_far_field)
        is_jump |= (np.ptp(kinds[rows], axis=1) > 0) & (self._angles < CORNER_ANGLE)
        ends = faces.nodes[self.faces[rows[:, :1]], _SIDES[sides[:, 0]]]
        return np.unique(ends[is_jump])
