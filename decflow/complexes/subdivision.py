"""Cutting each cell into `orderⁿ` small ones, bent onto the mesh's true shape."""

import numpy as np

from decflow.complexes.complex import Complex
from decflow.complexes.curving import true_points
from decflow.complexes.elements import Elements
from decflow.complexes.geometry import Geometry
from decflow.complexes.limits import check_cell_count
from decflow.complexes.measure import map_jacobians
from decflow.complexes.periodicity import reglued
from decflow.complexes.small_simplices import SubdividedSolid, lattice_nodes
from decflow.complexes.submesh import submesh
from decflow.complexes.surface import SurfaceComplex
from decflow.complexes.topology import Topology
from decflow.elements import reference_simplex
from decflow.elements.maps import determinants, inverses
from decflow.errors import MeshError
from decflow.support.arrays import place, read_only
from decflow.support.typing import Array


def _check_not_inverted(elements: Elements) -> None:
    """Require a positive Jacobian at the nodes and at Gauss points, and positive small cells."""
    reference = elements.reference
    curved = elements.coordinates[elements.is_curved]
    # In the frame of the straight simplex, where a surface has an orientation too.
    frames = inverses(elements.affine_jacobians[elements.is_curved])
    offsets = (curved - curved[:, :1]) @ frames.mT
    samples = np.vstack([reference.nodal_gradients, reference.rule(2 * elements.order).gradients])
    small = offsets[:, reference.cells]
    is_inverted = (determinants(map_jacobians(offsets, samples)) <= 0).any(axis=1)
    is_inverted |= (determinants(small[:, :, 1:] - small[:, :, :1]) <= 0).any(axis=1)
    if is_inverted.any():
        where = place(elements.corners[elements.is_curved][is_inverted][0].mean(axis=0))
        cells = "triangle(s)" if elements.dimension == 2 else "tetrahedra"
        raise MeshError(
            f"Bending the mesh onto its curves inverts {is_inverted.sum()} {cells}, first near "
            f"{where}: the curve bulges across a cell that is too flat for it. Check the "
            "curves, or make the edges along the curve shorter there."
        )


def subdivide(mesh: Complex, order: int) -> Complex:
    """Cut each edge of a mesh into `order` small ones, and its cells to match.

    The result has the names, shapes and periodicity of `mesh`, and its `elements`. The vertices
    of `mesh` come first, then the new ones in its edges, its triangles and its tetrahedra.
    """
    n = mesh.dimension
    check_cell_count(f"Order {order}", len(mesh.topology.cells) * order**n, n)
    mesh.warn_of_unknown_curves()
    mesh = mesh.with_true_curves()
    apart = mesh.unglued
    nodes = reference_simplex(n, order).nodes
    coordinates, is_curved = true_points(apart, order, apart.topology.cells, nodes)
    subdivided = _subdivided(mesh, order, coordinates, is_curved)
    if is_curved.any():
        _check_not_inverted(subdivided.elements)
    return subdivided


def restrict(mesh: Complex, chosen: Array) -> Complex:
    """The part of a subdivided mesh that the ascending elements `chosen` make up, as they are."""
    elements = mesh.elements
    part = submesh(elements.base, chosen)
    coordinates = elements.coordinates[chosen]
    return _subdivided(part, elements.order, coordinates, elements.is_curved[chosen])


def without_elements(mesh: Complex) -> Complex:
    """A mesh whose cells stand for themselves, even if they came from `subdivide`."""
    if mesh.elements is None:
        return mesh
    gluing = mesh.gluing and mesh.gluing._replace(mesh=without_elements(mesh.unglued))
    return mesh._with(elements=None, gluing=gluing)


class _GivenSurface(SurfaceComplex):
    """Triangles as they are given. A surface that is cut from a solid need not be a manifold."""

    def _oriented(self, cells: Array) -> Array:
        return cells

    def _validate(self) -> None:
        pass


def given_surface(
    points: Array, triangles: Array, order: int, coordinates: Array, is_curved: Array
) -> Complex:
    """The subdivided surface whose elements have their nodes at `coordinates`. None is checked."""
    return _subdivided(_GivenSurface(points, triangles), order, coordinates, is_curved)


def _small_simplices(base: Topology, order: int, simplices: Array) -> tuple[Array, Array]:
    """The small simplices that make up some simplices of the base mesh, and the row of each."""
    k = simplices.shape[1] - 1
    rows = np.repeat(np.arange(len(simplices)), order**k)
    nodes = lattice_nodes(base, order, simplices)
    return nodes[:, reference_simplex(k, order).cells].reshape(-1, k + 1), rows


def _subdivided(mesh: Complex, order: int, coordinates: Array, is_curved: Array) -> Complex:
    """Number the nodes at the given positions, and carry the mesh's parts over to them."""
    base = mesh.unglued
    n = base.dimension
    nodes = lattice_nodes(base.topology, order, base.topology.cells)
    points = np.empty((nodes.max() + 1, coordinates.shape[-1]))
    points[nodes] = coordinates
    points[: len(base.points)] = base.points
    elements = Elements(base, order, nodes, points[nodes], is_curved)

    def split(simplices: Array) -> tuple[Array, Array]:
        return _small_simplices(base.topology, order, simplices)

    def children(parents: Array, k: int) -> Array:
        return parents[:, None] * order**k + np.arange(order**k)

    facets = base.boundaries.with_unlisted()
    topology: Topology
    if n == 3:
        topology = SubdividedSolid(base.topology, order, nodes)
        boundaries = {name: children(part, 2) for name, part in facets.items()}
    else:
        topology = Topology(nodes[:, elements.reference.cells].reshape(-1, 3), len(points))
        named = np.unique(np.concatenate([np.zeros(0, dtype=np.intp), *facets.values()]))
        small = topology.find(split(base.simplices(1)[named])[0]).reshape(-1, order)
        boundaries = {name: small[named.searchsorted(part)] for name, part in facets.items()}
    regions = {name: children(part, n) for name, part in base.regions.with_unlisted().items()}

    # A subdivision of a valid mesh is valid, so the constructor's checks are skipped.
    subdivided = base._with(
        _points=read_only(points),
        topology=topology,
        geometry=Geometry(topology, points, topology.cells),
        _boundaries=base.boundaries.replaced(boundaries),
        _regions=base.regions.replaced(regions),
        _lineage=None,
        shapes=base.shapes.split(split),
        elements=elements,
    )
    if base is mesh:
        return subdivided
    glued = reglued(mesh, subdivided)
    empty = np.zeros(0, dtype=np.intp)  # gluing drops the empty names of a part of a mesh
    names = {name: glued.boundaries.get(name, empty) for name in mesh.boundaries.with_unlisted()}
    return glued._with(
        _boundaries=mesh.boundaries.replaced(names),
        elements=Elements(mesh, order, glued.glued_vertex[nodes], elements.coordinates, is_curved),
    )
