"""The two cavities: a graded mesh and its parent, and Richardson extrapolation between them."""

from collections.abc import Callable
from typing import Any

from decflow import (
    Boussinesq,
    Complex,
    Dirichlet,
    Equation,
    Neumann,
    Simulation,
    StreamFunctionNS,
    Wall,
    heat_flow,
    meshes,
)

LID_LADDER: tuple[dict[str, Any], ...] = tuple({"n": n} for n in (40, 48, 56, 80, 112))
HEATED_LADDER: tuple[dict[str, Any], ...] = tuple({"n": n} for n in (28, 40, 48, 64, 96))


def lid_driven(mesh: Complex) -> StreamFunctionNS:
    return StreamFunctionNS(mesh, viscosity=1e-3, boundary={"top": Wall((1, 0)), "*": Wall()})


def _heated(mesh: Complex) -> Boussinesq:
    return Boussinesq(
        mesh,
        viscosity=0.71,
        diffusivity=1,
        expansion=0.71e6,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )


def _extrapolated(
    equation: Callable[[Complex], Equation], mesh: Complex, quantity: Callable[[Simulation], float]
) -> float:
    assert mesh.parent is not None
    coarse = Simulation(equation(mesh.parent)).run_to_steady_state(1e-6)
    fine = Simulation(equation(mesh), initial=coarse).run_to_steady_state(1e-6)
    return (4 * quantity(fine) - quantity(coarse)) / 3


def min_psi(n: int) -> float:
    mesh = meshes.right(n, diagonal="rising", stretch=1.6)
    return _extrapolated(lid_driven, mesh, lambda sim: sim.field("stream_function").minimum())


def nusselt(n: int) -> float:
    mesh = meshes.right(n, diagonal="rising", stretch=2)
    return _extrapolated(_heated, mesh, lambda sim: heat_flow(sim, "left"))
