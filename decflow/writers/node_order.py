"""The order in which Gmsh lists the nodes of a high-order simplex."""

import numpy as np

from decflow.support.typing import Array

_EDGES = {
    1: [(0, 1)],
    2: [(0, 1), (1, 2), (2, 0)],
    3: [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)],
}
_FACES = [(0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)]


def gmsh_lattice(dimension: int, order: int) -> Array:
    """(nodes, dimension + 1): the barycentric coordinates of the nodes, times the order.

    The corners come first, then the nodes inside each edge, each face and the cell. Those inside a
    triangle or a tetrahedron are listed as a smaller element of that kind.
    """
    corners = np.eye(dimension + 1, dtype=np.intp)
    if order <= 0:
        return np.zeros((int(order == 0), dimension + 1), dtype=np.intp)
    steps = np.arange(1, order)[:, None]
    parts = [order * corners]
    parts += [(order - steps) * corners[a] + steps * corners[b] for a, b in _EDGES[dimension]]
    if dimension == 3:
        parts += [(1 + gmsh_lattice(2, order - 3)) @ corners[list(face)] for face in _FACES]
    if dimension > 1:
        parts.append(1 + gmsh_lattice(dimension, order - dimension - 1))
    return np.vstack(parts)
