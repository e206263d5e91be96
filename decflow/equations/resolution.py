"""What advection asks of the time step and of the mesh."""

import numpy as np

from decflow.complexes import Complex
from decflow.hodge import HodgeOperator
from decflow.support.arrays import place, scatter
from decflow.support.typing import Array
from decflow.systems.system import ExplicitRates

STEEP = 0.25
"""A field that changes by this share of its range across one edge has a layer there."""

_LAYER_LIMIT, _WALL_LIMIT = 10, 100


def explicit_rates(mesh: Complex, through: Array, diffusivity: float) -> ExplicitRates:
    """From the fluxes `through` the dual edges."""
    leaving = scatter(mesh.simplices(1), np.abs(through)[:, None] / 2, len(mesh.points))
    volumes = mesh.geometry.vertex_volumes
    return ExplicitRates(leaving / volumes, diffusivity / volumes)


def warning(mesh: Complex, name: str, in_layers: Array, on_walls: Array | float = 0) -> str | None:
    """From each edge's Reynolds or Péclet number, where the field is steep and on moving walls.

    A large one is harmless where the field is smooth, as in a coarse far field.
    """
    layers, walls = in_layers * (in_layers > _LAYER_LIMIT), on_walls * (on_walls > _WALL_LIMIT)
    excessive = np.maximum(layers, walls)
    if not excessive.max() > 0:
        return None
    where = place(mesh.geometry.edge_middles[excessive.argmax()])
    return (
        f"The mesh is too coarse for this {name} number: the cell {name} number reaches "
        f"{excessive.max():.3g} in a layer near {where}, so expect wiggles. Refine there."
    )


def inverted_cells(hodge: HodgeOperator) -> str | None:
    """In a dual cell of negative volume, diffusion runs backward."""
    inverted = hodge.mesh.points[hodge.nonzero_dual_volumes < 0]
    if len(inverted) == 0:
        return None
    return (
        f"{len(inverted)} dual cell(s) have a negative volume, first at {place(inverted[0])}, "
        "which makes diffusion unstable there. Use BarycentricDual on this mesh."
    )
