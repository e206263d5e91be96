"""Flows on tetrahedra: the heated cube, and the cylinder 3D-1Z. By hand, and by `converge`."""

from typing import Any

from benchmarks.ladders import Ladders, ladder
from benchmarks.ours.channel import HEIGHT, RADIUS, channel_mesh
from decflow import (
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Inflow,
    NavierStokes,
    Neumann,
    Outflow,
    Simulation,
    TetComplex,
    Wall,
    converge,
    force,
    heat_flow,
    meshes,
)

_CUBE = ("cells", "stretch", "order", "tolerance")
CUBE_LADDERS: Ladders = {
    1e-3: ladder(_CUBE, *(((3, 3, 2), 1.8, order, 1e-3) for order in (3, 4, 5))),
    2e-4: ladder(_CUBE, *(((3, 3, 3), 1.4, order, 1e-3) for order in (4, 5, 6))),
}
_DUCT = ("finest", "growth", "coarsest", "levels", "order", "tolerance")
DUCT_LADDERS: Ladders = {
    1e-2: ladder(_DUCT, *((0.06, 1, 0.5, (0.5,), order, 1e-3) for order in (3, 4, 5))),
    1e-3: ladder(_DUCT, *((0.06, 1, 0.5, (0.08, 0.92), order, 1e-3) for order in (4, 5, 6))),
}
_MEAN_INFLOW = 0.2


def heated(hodge: Any) -> Boussinesq:
    return Boussinesq(
        hodge,
        viscosity=0.71,
        diffusivity=1,
        expansion=0.71e5,
        gravity=(0, -1, 0),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )


def _hot_wall(sim: Simulation) -> float:
    return heat_flow(sim, "left")


def nusselt(cells: tuple[int, int, int], stretch: float, order: int, tolerance: float) -> float:
    sim = Simulation(heated(HighOrderHodge(meshes.cube(cells, stretch=stretch), order)))
    return _hot_wall(sim.run_to_steady_state(tolerance, stable=False))


def converged_nusselt(tolerance: float) -> float:
    return converge(heated, HighOrderHodge(meshes.cube(3, stretch=1)), _hot_wall, tolerance).value


def _inflow(x: Any) -> tuple[Any, float, float]:
    return 7.2 * x[1] * x[2] * (HEIGHT - x[1]) * (HEIGHT - x[2]) / HEIGHT**4, 0, 0


def _duct(hodge: Any) -> NavierStokes:
    boundary = {"inlet": Inflow(_inflow), "outlet": Outflow(), "*": Wall()}
    return NavierStokes(hodge, viscosity=1e-3, boundary=boundary)


def _duct_mesh(
    finest: float, growth: float, coarsest: float, levels: tuple[float, ...]
) -> TetComplex:
    """`levels` are those between the layers, as parts of the height."""
    section = channel_mesh(finest, growth, coarsest, length=2.5, center=0.5 + 0.2j)
    return section.extruded(len(levels) + 1, z=[HEIGHT * level for level in (0, *levels, 1)])


def _drag(sim: Simulation) -> float:
    return force(sim, "cylinder")[0] / (_MEAN_INFLOW**2 * RADIUS * HEIGHT)


def drag(
    finest: float,
    growth: float,
    coarsest: float,
    levels: tuple[float, ...],
    order: int,
    tolerance: float,
) -> float:
    hodge = HighOrderHodge(_duct_mesh(finest, growth, coarsest, levels), order)
    return _drag(Simulation(_duct(hodge)).run_to_steady_state(tolerance, stable=False))


def converged_drag(tolerance: float) -> float:
    return converge(_duct, HighOrderHodge(_duct_mesh(0.06, 1, 0.5, (0.5,))), _drag, tolerance).value
