"""Steady flow past a cylinder in a square duct at Re 20: benchmark 3D-1Z of Schäfer and Turek.

The results are the drag and lift coefficients. The flow is symmetric about the plane halfway along
the cylinder, so one half is solved, with a slip wall on that plane.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay

from decflow import (
    Circle,
    DecflowError,
    HighOrderHodge,
    Inflow,
    NavierStokes,
    Outflow,
    PlanarComplex,
    Results,
    Simulation,
    Slip,
    TetComplex,
    Wall,
    force,
    wall_shear,
)

# Schäfer and Turek, Notes Numer. Fluid Mech. 52 (1996), with values of Braack and Richter (2006).
LENGTH = 2.5
HEIGHT = 0.41
CENTER = (0.5, 0.2)
DIAMETER = 0.1
MEAN_SPEED = 0.2
VISCOSITY = 1e-3
PUBLISHED = {"drag": 6.18533, "lift": 0.009401}


def section(around: int) -> PlanarComplex:
    """Rings of so many points `around` the cylinder, in a grid that widens away from it."""
    radii = DIAMETER / 2 * np.array([1, 1.35, 2, 2.9])
    turns = (np.arange(around) + np.arange(len(radii))[:, None] / 2) / around
    rings = complex(*CENTER) + (radii[:, None] * np.exp(2j * np.pi * turns)).ravel()
    columns = np.array([0, 0.28, 0.43, 0.57, 0.72, 0.9, 1.2, 1.7, LENGTH])
    grid = (columns[:, None] + 1j * np.array([0, 0.12, 0.28, HEIGHT])).ravel()
    points = np.concatenate([rings, grid[np.abs(grid - complex(*CENTER)) > 1.2 * radii[-1]]])
    points = np.column_stack([points.real, points.imag])
    triangles = Delaunay(points).simplices
    mesh = PlanarComplex(points, triangles[(triangles >= around).any(axis=1)])
    names = {
        "inlet": lambda x: x[0] == 0,
        "outlet": lambda x: x[0] == LENGTH,
        "cylinder": lambda x: np.hypot(x[0] - CENTER[0], x[1] - CENTER[1]) < DIAMETER,
    }
    return mesh.with_boundaries(names).with_curves({"cylinder": Circle(CENTER, DIAMETER / 2)})


def half_duct(around: int, layers: int) -> TetComplex:
    """The layers are thinnest at the side wall."""
    return section(around).extruded(layers, z=HEIGHT / 2 * np.linspace(0, 1, layers + 1) ** 1.8)


def inflow(x: NDArray) -> tuple[NDArray, float, float]:
    return 36 * MEAN_SPEED * x[1] * x[2] * (HEIGHT - x[1]) * (HEIGHT - x[2]) / HEIGHT**4, 0, 0


def solve(mesh: TetComplex, order: int) -> Simulation:
    """The steady flow, found from rest."""
    boundary = {"inlet": Inflow(inflow), "outlet": Outflow(), "front": Slip(), "*": Wall()}
    flow = NavierStokes(HighOrderHodge(mesh, order=order), viscosity=VISCOSITY, boundary=boundary)
    return Simulation(flow).run_to_steady_state()


def coefficients(sim: Simulation) -> dict[str, float]:
    drag, lift, _ = 2 * force(sim, "cylinder") / (MEAN_SPEED**2 * DIAMETER * HEIGHT / 2)
    return {"drag": drag, "lift": lift}


def run(results: Results, *, order: int = 5, around: int = 10, layers: int = 2) -> None:
    """Solve from rest on curved tetrahedra.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    order : int, default 5
        That of the HighOrderHodge, 2 to 6.
    around : int, default 10
        The number of cells around the cylinder, 6 or more.
    layers : int, default 2
        The number of cells along half of it.
    """
    if around < 6:
        raise DecflowError(f"around must be 6 or more, not {around}.")
    mesh = half_duct(around, layers)
    sim = solve(mesh, order)
    rows = [
        {
            "quantity": name,
            "value": value,
            "reference": PUBLISHED[name],
            "relative_difference": value / PUBLISHED[name] - 1,
        }
        for name, value in coefficients(sim).items()
    ]

    velocity = sim.field("velocity").slice((0, 0, HEIGHT / 2), (0, 0, 1))
    axes = velocity.plot(levels=24, cmap="YlGnBu")
    velocity.plot(axes, style="streamlines", color="white")
    axes.set_title("Speed and streamlines in the middle plane at Re 20")
    results.figure("velocity", axes)
    sim.write(results.path("flow.vtu"))
    wall_shear(sim, "cylinder").write(results.path("wall_shear.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "order": order, "tetrahedra": len(mesh.simplices(3))})
