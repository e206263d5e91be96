"""Steady flow past a sphere at Re 100 and 200, against Fornberg's drag and length of the wake.

The mesh is the half of a section through the axis. Beyond Re 210 the wake loses its symmetry.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from decflow import (
    Circle,
    Complex,
    FarField,
    HighOrderHodge,
    NavierStokes,
    Results,
    Simulation,
    Wall,
    force,
    meshes,
)

RADIUS = 0.5  # the diameter and the speed are 1
FAR = 50.0
PUBLISHED = {  # Fornberg, J. Fluid Mech. 190 (1988) 471-489, as later papers quote it
    100: {"drag": 1.085, "wake": 0.87},
    200: {"drag": 0.768, "wake": 1.44},
}


def polar(x: NDArray) -> tuple[NDArray, NDArray]:
    """Takes the unit square around the sphere, with small cells on it and in its wake."""
    distance = RADIUS * (FAR / RADIUS) ** (x[1] * (0.3 + 0.7 * x[1]))
    angle = np.pi * x[0] * (0.25 + 0.75 * x[0])
    return distance * np.cos(angle), distance * np.sin(angle)


def section(n: int) -> Complex:
    """Its boundary `bottom` is the sphere, and `top` the far field."""
    circles = {"bottom": Circle((0, 0), RADIUS), "top": Circle((0, 0), FAR)}
    return meshes.right((2 * n, n)).moved(polar).with_curves(circles).revolved("x")


def solve(reynolds: float, n: int, order: int) -> Simulation:
    sides = {"bottom": Wall(), "top": FarField((1, 0))}
    flow = NavierStokes(HighOrderHodge(section(n), order), viscosity=1 / reynolds, boundary=sides)
    return Simulation(flow).run_to_steady_state()


def measured(sim: Simulation) -> dict[str, float]:
    """The drag coefficient, and the length of the reversed flow on the axis."""
    velocity = sim.field("velocity")
    end = brentq(lambda x: velocity.at((x, 0))[0], 1.5 * RADIUS, 10 * RADIUS)
    return {"drag": 2 * force(sim, "bottom")[0] / (np.pi * RADIUS**2), "wake": end - RADIUS}


def run(results: Results, *, n: int = 16, order: int = 4) -> None:
    """Solve at both Reynolds numbers, from rest.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int
        The cells from the sphere to the far field. There are twice as many around it.
    order : int
        That of the HighOrderHodge.
    """
    rows = []
    figure, panels = plt.subplots(2, figsize=(7, 7.5), layout="constrained")
    for axes, (reynolds, published) in zip(panels, reversed(PUBLISHED.items()), strict=True):
        sim = solve(reynolds, n, order)
        for quantity, value in measured(sim).items():
            row = {"reynolds": reynolds, "quantity": quantity, "value": value}
            reference = published[quantity]
            rows.append(
                {**row, "reference": reference, "relative_difference": value / reference - 1}
            )
        axes.set(xlim=(-1.2, 3), ylim=(-1.2, 1.2))
        sim.field("velocity").plot(
            axes, style="filled", mirrored=True, cmap="YlOrRd", vmin=0, vmax=1.2
        )
        psi = sim.field("stream_function")
        levels = np.r_[
            psi.minimum() * np.array([0.8, 0.5, 0.2, 0.02]), np.linspace(0.05, 1.2, 8) ** 2 / 2
        ]
        psi.plot(axes, style="contour", levels=levels, mirrored=True)
        axes.set_title(f"Speed and streamlines at Re {reynolds}")
        sim.write(results.path(f"re{reynolds}.vtu"))
    results.figure("wakes", figure)
    results.table("comparison", rows)
    results.summary({"comparison": rows, "n": n, "order": order})
