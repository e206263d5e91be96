"""The calls that take a mesh, until `Complex.plot` and `DualMesh.plot` pass arrays."""

from typing import Any

from decflow.plotting import meshes


def draw_mesh(mesh: Any, ax: Any, *, names: bool) -> Any:
    facets = mesh.simplices(mesh.dimension - 1)
    parts = {name: facets[part] for name, part in mesh.boundaries.items() if names}
    cells = mesh.simplices(mesh.dimension)
    return meshes.draw_mesh(mesh.points, cells, mesh.quality().non_delaunay, parts, ax)


def draw_dual(mesh: Any, half_edges: Any, ax: Any) -> Any:
    return meshes.draw_dual(mesh.points, mesh.simplices(mesh.dimension), half_edges, ax)
