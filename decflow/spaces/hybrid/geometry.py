"""The maps of curved tetrahedra and of their faces."""

from typing import NamedTuple

import numpy as np

from decflow.complexes.elements import Elements
from decflow.complexes.measure import map_jacobians
from decflow.elements import reference_simplex
from decflow.elements.maps import determinants
from decflow.elements.simplex import row_indices
from decflow.spaces.hybrid.reference import FACES, ORDERINGS
from decflow.support.typing import Array


class Frames(NamedTuple):
    """The geometry of some faces, at the same points of each."""

    normals: Array  # (faces, q, 3): `∂x/∂λ₁ × ∂x/∂λ₂`, whose length is twice the area's density
    directions: Array  # (faces, q, 3, 3): the velocity of a unit flux, and two unit tangents


class Faces:
    """The faces of the elements. Each is parametrized and oriented by its ascending vertices.

    Attributes
    ----------
    of_cell, signs, orderings : ndarray, shape (cells, 4)
        The faces of each cell, whether they are oriented outward, and which of the `ORDERINGS`
        sorts the corners that the cell gives them.
    cells, sides : ndarray, shape (faces,)
        A cell beside each face, and which of its faces that is.
    nodes, coordinates : ndarray, shape (faces, n) and (faces, n, 3)
        The vertices of the subdivided mesh on each face, and their places in that cell.
    areas : ndarray, shape (faces,)
        Those of the flat triangles.
    """

    def __init__(self, elements: Elements) -> None:
        topology = elements.base.topology
        self.reference = reference_simplex(2, elements.order)
        self.of_cell = topology.facets.of_cell
        self.signs = topology.facets.signs.astype(float)
        self.orderings = row_indices(ORDERINGS, np.argsort(topology.cells[:, FACES]))
        self.cells, self.sides = np.divmod(topology.facet_slots[:, 0], 4)
        self.count = len(self.cells)
        self.is_curved = elements.is_curved[self.cells]

        face_nodes = elements.reference.face_nodes
        table = np.array([[face_nodes(face[each]) for each in ORDERINGS] for face in FACES])
        local = (self.cells[:, None], table[self.sides, self.orderings[self.cells, self.sides]])
        self.nodes = elements.nodes[local]
        self.coordinates = elements.coordinates[local]
        first, second = (self.coordinates[:, 1:3] - self.coordinates[:, :1]).swapaxes(0, 1)
        self.areas = np.linalg.norm(np.cross(first, second), axis=1) / 2

    def points(self, faces: Array, barycentric: Array) -> Array:
        """`(faces, q, 3)`, for `(q, 3)` barycentric coordinates."""
        return self.reference.basis(barycentric) @ self.coordinates[faces]

    def frames(self, faces: Array, barycentric: Array) -> Frames:
        """At the same points."""
        spans = map_jacobians(self.coordinates[faces], self.reference.gradients(barycentric))
        normals = np.cross(spans[..., 0], spans[..., 1])
        sizes = np.linalg.norm(normals, axis=-1, keepdims=True)
        first = spans[..., 0] / np.linalg.norm(spans[..., 0], axis=-1, keepdims=True)
        across = normals * (2 * self.areas[faces, None, None] / sizes**2)
        second = np.cross(normals / sizes, first)
        return Frames(normals, np.stack([across, first, second], axis=-2))


class Cells:
    """The elements, with their `faces` and the `volumes` of the straight tetrahedra."""

    def __init__(self, elements: Elements) -> None:
        self._elements = elements
        self.faces = Faces(elements)
        self.is_curved = elements.is_curved
        self.volumes = determinants(elements.affine_jacobians) / 6

    def jacobians(self, cells: Array, barycentric: Array) -> Array:
        """`J = ∂xᵢ/∂λⱼ` at the same points of some cells, shape `(cells, q, 3, 3)`."""
        gradients = self._elements.reference.gradients(barycentric)
        return map_jacobians(self._elements.coordinates[cells], gradients)

    def piola(self, cells: Array, barycentric: Array) -> Array:
        """`J / det J` there, which takes a reference flux to a velocity."""
        jacobians = self.jacobians(cells, barycentric)
        return jacobians / determinants(jacobians)[..., None, None]
