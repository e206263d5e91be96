"""Pulsatile, shear-thinning blood flow through a branching artery, into two Windkessels.

The section is planar, so flow rates are per unit depth. All values are in SI units. Over a beat,
each outlet's mean pressure is its resistance times its mean flow rate.
"""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Complex,
    History,
    Inflow,
    NavierStokes,
    Outflow,
    PlanarComplex,
    Results,
    Simulation,
    Wall,
    flow_rate,
    meshes,
)

WIDTH = 3e-3
LENGTH = 6 * WIDTH
BEAT = 0.8
MEAN_FLOW = 0.06 * WIDTH
DENSITY = 1060
RESISTANCES = {"upper": 1.1e8, "lower": 2.2e8}  # which give a mean pressure of 99 mmHg
DECAY_TIME = 0.6  # resistance times compliance
MMHG = 133.322
DIASTOLIC = 83  # mmHg: the pressure at the start


class Blood(NavierStokes):
    """Carreau's law, with the values of Cho and Kensey, Biorheology 28 (1991) 241-262."""

    def viscosity_at(self, x: NDArray, fields: Mapping[str, NDArray], time: float) -> NDArray:
        thinning = (1 + (3.313 * fields["strain_rate"]) ** 2) ** ((0.3568 - 1) / 2)
        return self.viscosity + (0.056 / DENSITY - self.viscosity) * thinning


def heart(time: float) -> float:
    phase = 2 * np.pi * time / BEAT
    return MEAN_FLOW * (1 + 0.8 * np.sin(phase) - 0.4 * np.cos(2 * phase))


def bifurcation(n: int) -> Complex:
    """A grid that is slit along its middle row from a third of its length on, and bent apart."""
    grid = meshes.right((6 * n, 2 * n + 1), box=(0, 1, -n - 0.5, n + 0.5))
    x, row = grid.corners().mean(axis=1).T
    used, cells = np.unique(grid.simplices(2)[(x < 1 / 3) | (abs(row) > 0.5)], return_inverse=True)
    x, row = grid.points[used].T
    along = np.clip(1.5 * x - 0.5, 0, 1)
    spread = 0.9 * np.sin(np.pi * along / 2) ** 2
    y = (1 + 0.3 * spread) * row / (2 * n + 1) + np.sign(row) * spread
    mesh = PlanarComplex(np.column_stack([LENGTH * x, WIDTH * y]), cells.reshape(-1, 3))
    ends = {
        "inlet": lambda x: x[0] < 1e-9,
        "upper": lambda x: (x[0] > LENGTH - 1e-9) & (x[1] > 0),
        "lower": lambda x: (x[0] > LENGTH - 1e-9) & (x[1] < 0),
    }
    from_apex = np.hypot(*(mesh.corners().mean(axis=1) - (LENGTH / 3, 0)).T)
    return mesh.with_boundaries(ends).refined(cells=from_apex < 0.6 * WIDTH)


def solve(n: int, beats: int, steps: int) -> tuple[Simulation, History]:
    ends = {name: Outflow(0, each, DECAY_TIME / each) for name, each in RESISTANCES.items()}
    boundary = {"inlet": Inflow(flow_rate=heart), **ends, "*": Wall()}
    star = AnalyticHodge(BarycentricDual(bifurcation(n)))
    flow = Blood(star, viscosity=3.45e-3 / DENSITY, density=DENSITY, boundary=boundary)
    quantities = {
        "upper": lambda sim: -flow_rate(sim, "upper"),
        "lower": lambda sim: -flow_rate(sim, "lower"),
        "pressure": lambda sim: sim.field("pressure").mean(over="inlet"),
    }
    history = History(None, quantities)
    initial = {f"pressure at {name}": DIASTOLIC * MMHG for name in RESISTANCES}
    sim = Simulation(flow, BDF2(BEAT / steps), initial, [history])
    return sim.run(until=(beats + 0.25) * BEAT), history


def run(results: Results, *, n: int = 10, beats: int = 2, steps: int = 40) -> None:
    """Follow a few beats, and stop at the peak of the next.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int
        The cells across each branch.
    beats : int
        How many are completed.
    steps : int
        The time steps in a beat.
    """
    sim, history = solve(n, beats, steps)
    means = {name: history[name][-steps:].mean() for name in (*RESISTANCES, "pressure")}
    conductance = sum(1 / each for each in RESISTANCES.values())
    rows = [
        {
            "quantity": "share of the upper branch",
            "value": means["upper"] / MEAN_FLOW,
            "reference": 1 / RESISTANCES["upper"] / conductance,
        },
        {
            "quantity": "mean pressure in mmHg",
            "value": means["pressure"] / MMHG,
            "reference": MEAN_FLOW / conductance / MMHG,
        },
    ]

    figure, panels = plt.subplot_mosaic(
        [["flow", "flow"], ["rates", "pressure"]],
        figsize=(9, 7),
        height_ratios=(3, 2),
        layout="constrained",
    )
    sim.field("velocity").plot(panels["flow"], style="filled", cmap="YlOrRd")
    sim.field("stream_function").plot(panels["flow"], style="contour", levels=9)
    panels["flow"].set_title("Speed in m/s, at the peak of a beat")
    for name in RESISTANCES:
        panels["rates"].plot(history["time"], 1e6 * history[name], label=name)
    panels["rates"].set(xlabel="time (s)", ylabel="flow rate (mm²/s)")
    panels["rates"].legend()
    panels["pressure"].plot(history["time"], history["pressure"] / MMHG)
    panels["pressure"].set(xlabel="time (s)", ylabel="inlet pressure (mmHg)")
    results.figure("pulse", figure)
    sim.write(results.path("flow.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "n": n, "beats": beats, "steps": steps})
