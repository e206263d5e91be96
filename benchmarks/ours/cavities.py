"""The two cavities with a high-order star: on a mesh chosen by hand, and by `converge`."""

from typing import Any

from benchmarks.ladders import Ladders, ladder
from decflow import (
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Neumann,
    Simulation,
    StreamFunctionNS,
    Wall,
    converge,
    heat_flow,
    meshes,
)

_LID = ("n", "stretch", "order", "tolerance")
LID_LADDERS: Ladders = {
    1e-4: ladder(_LID, (7, 2, 5, 1e-5), (8, 2, 5, 1e-5), (8, 2, 6, 1e-5)),
    1e-5: ladder(_LID, (8, 2, 6, 1e-6), (8, 2.1, 6, 1e-6), (9, 2, 6, 1e-6), (9, 2, 7, 1e-6)),
}
_HEATED = ("order", "tolerance")
HEATED_LADDERS: Ladders = {
    1e-4: ladder(_HEATED, (4, 1e-4), (5, 1e-4), (6, 1e-4)),
    1e-5: ladder(_HEATED, (4, 1e-5), (5, 1e-5), (6, 1e-5), (7, 1e-5)),
}


def lid_driven(hodge: Any, lid: Any = (1, 0), viscosity: float = 1e-3) -> StreamFunctionNS:
    return StreamFunctionNS(hodge, viscosity=viscosity, boundary={"top": Wall(lid), "*": Wall()})


def heated(hodge: Any) -> Boussinesq:
    return Boussinesq(
        hodge,
        viscosity=0.71,
        diffusivity=1,
        expansion=0.71e6,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )


def _vortex(sim: Simulation) -> float:
    return sim.field("stream_function").minimum()


def _hot_wall(sim: Simulation) -> float:
    return heat_flow(sim, "left")


def min_psi(n: int, stretch: float, order: int, tolerance: float) -> float:
    mesh = meshes.right(n, diagonal="rising", stretch=stretch).graded([(0, 1), (1, 1)], layers=1)
    sim = Simulation(lid_driven(HighOrderHodge(mesh, order)))
    return _vortex(sim.run_to_steady_state(tolerance, stable=False))


def nusselt(order: int, tolerance: float) -> float:
    mesh = meshes.right(4, diagonal="rising", stretch=2)
    sim = Simulation(heated(HighOrderHodge(mesh, order)))
    return _hot_wall(sim.run_to_steady_state(tolerance, stable=False))


def _plain() -> HighOrderHodge:
    return HighOrderHodge(meshes.right(6, stretch=1.2))


def converged_min_psi(tolerance: float) -> float:
    return converge(lid_driven, _plain(), _vortex, tolerance).value


def converged_nusselt(tolerance: float) -> float:
    return converge(heated, _plain(), _hot_wall, tolerance).value
