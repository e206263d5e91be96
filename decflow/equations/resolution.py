"""What advection asks of the time step and of the mesh."""

import numpy as np

from decflow._arrays import place, scatter
from decflow._typing import Array
from decflow.complexes import Complex
from decflow.hodge import HodgeOperator

STEEP = 0.25
"""A field that changes by this share of its range across one edge has a layer there."""

_COURANT = 0.8
_LAYER_LIMIT, _WALL_LIMIT = 10, 100


def stable_step(mesh: Complex, through: Array, diffusivity: float) -> float:
    """The Courant limit for the fluxes `through` the dual edges, eased where diffusion rules."""
    leaving = scatter(mesh.simplices(1), np.abs(through)[:, None] / 2, len(mesh.points))
    leaving = np.maximum(leaving, 1e-100)
    courant = np.maximum(_COURANT, diffusivity / leaving)
    return float((courant * mesh._geometry.vertex_volumes / leaving).min())


def warning(mesh: Complex, name: str, in_layers: Array, on_walls: Array | float = 0) -> str | None:
    """From each edge's Reynolds or Péclet number, where the field is steep and on moving walls.

    A large one is harmless where the field is smooth, as in a coarse far field.
    """
    layers, walls = in_layers * (in_layers > _LAYER_LIMIT), on_walls * (on_walls > _WALL_LIMIT)
    excessive = np.maximum(layers, walls)
    if not excessive.max() > 0:
        return None
    where = place(mesh._geometry.edge_middles[excessive.argmax()])
    return (
        f"The mesh is too coarse for this {name} number: the cell {name} number reaches "
        f"{excessive.max():.3g} in a layer near {where}, so expect wiggles. Refine there."
    )


def inverted_cells(hodge: HodgeOperator) -> str | None:
    """In a dual cell of negative volume, diffusion runs backward."""
    inverted = hodge.mesh.points[hodge._vertex_volumes < 0]
    if len(inverted) == 0:
        return None
    return (
        f"{len(inverted)} dual cell(s) have a negative volume, first at {place(inverted[0])}, "
        "which makes diffusion unstable there. Use BarycentricDual on this mesh."
    )
