"""The nodes of a mesh's curved cells, as a Gmsh file lists them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from decflow.complexes.base import ComplexBase
from decflow.complexes.curving import true_points
from decflow.complexes.small_simplices import lattice_nodes
from decflow.complexes.topology import Topology
from decflow.elements import reference_simplex
from decflow.elements.simplex import row_indices
from decflow.support.typing import Array
from decflow.writers.node_order import gmsh_lattice


def _nodes(topology: Topology, order: int, simplices: Array) -> Array:
    k = simplices.shape[1] - 1
    places = row_indices(reference_simplex(k, order).lattice, gmsh_lattice(k, order))
    return lattice_nodes(topology, order, simplices)[:, places]


def high_order_nodes(mesh: ComplexBase, order: int) -> tuple[Array, Callable[[Array], Array]]:
    """The points of an unglued mesh at that order, and the way from cells or facets to theirs."""
    cells = mesh.topology.cells
    nodes_of = partial(_nodes, mesh.topology, order)
    nodes = nodes_of(cells)
    points = np.empty((nodes.max() + 1, mesh.points.shape[1]))
    points[nodes] = true_points(mesh, order, cells, gmsh_lattice(mesh.dimension, order) / order)[0]
    points[: len(mesh.points)] = mesh.points
    return points, nodes_of
