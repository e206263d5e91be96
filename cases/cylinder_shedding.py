"""Vortex shedding behind a cylinder at Re 100: benchmark 2D-2 of Schäfer and Turek (1996).

The results are the Strouhal number and the greatest drag and lift coefficients over the last
period, on each mesh and extrapolated from the two finest.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from decflow import BDF2, DecflowError, Every, History, Results, Simulation

from ._benchmark import Row, compared, published, report, table_rows
from ._benchmark_channel import DIAMETER, channel_flow, channel_meshes, drag_and_lift

MEAN_SPEED = 1.0


def last_period(forces: Row) -> dict[str, float]:
    """From splines through the forces, between the last two times that the lift turns positive."""
    if np.count_nonzero(np.diff(np.sign(forces["lift"])) == 2) < 2:
        raise DecflowError("The lift has not gone through a whole period yet. Run for longer.")
    drag, lift = (CubicSpline(forces["time"], forces[name]) for name in ("drag", "lift"))
    zeros = lift.roots(extrapolate=False)
    start, end = zeros[lift(zeros, 1) > 0][-2:]

    def greatest(curve: CubicSpline) -> float:
        turns = curve.derivative().roots(extrapolate=False)
        return curve([start, *turns[(start < turns) & (turns < end)], end]).max()

    strouhal = DIAMETER / (MEAN_SPEED * (end - start))
    return {"strouhal": strouhal, "max_drag": greatest(drag), "max_lift": greatest(lift)}


def force_picture(forces: Row, reference: Row) -> Figure:
    figure, panels = plt.subplots(2, figsize=(7, 4), sharex=True, layout="constrained")
    later = forces["time"] > forces["time"][-1] / 4
    for axes, name in zip(panels, ("drag", "lift"), strict=True):
        axes.plot(forces["time"][later], forces[name][later], label="finest mesh")
        axes.axhline(reference[f"max_{name}"], color="k", linestyle="--", label="published maximum")
        axes.set_ylabel(f"{name} coefficient")
    axes.set_xlabel("time")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def run(
    results: Results,
    *,
    refinements: int = 2,
    spin_up: float = 7.0,
    settle: float = 3.0,
    dt: float = 0.0,
) -> None:
    """Run the Gmsh mesh from rest for the time SPIN_UP, then each refinement for the time SETTLE,
    starting from the mesh before. The step is DT, halved with each refinement; 0 lets it adapt.
    """
    reference, sim = published("cylinder", "2D-2"), None
    rows, costs, values = [], [], []
    for level, mesh in enumerate(channel_meshes(refinements)):
        coefficients = {"forces": lambda sim: drag_and_lift(sim, MEAN_SPEED)}
        history = History(None, coefficients, Every(steps=4 * 2**level))
        integrator = BDF2(dt / 2**level if dt else None)
        sim = Simulation(channel_flow(mesh, MEAN_SPEED), integrator, sim, [history])
        sim.run(until=settle if level else spin_up)

        drag, lift = history["forces"].T
        forces = {"time": history["time"], "drag": drag, "lift": lift}
        values.append(last_period(forces))
        size = len(mesh.simplices(2))
        rows += compared(values[-1], reference, triangles=size)
        costs.append({"triangles": size, "steps": sim.steps, "factorizations": sim.factorizations})
        results.table(f"forces_{size}", table_rows(forces), show=False)

    if refinements:
        coarse, fine = values[-2:]
        limit = {name: (4 * fine[name] - coarse[name]) / 3 for name in fine}
        rows += compared(limit, reference, triangles="extrapolated")

    assert sim is not None
    axes = sim.field("vorticity").plot(levels=range(-30, 31, 2), cmap="RdBu_r")
    axes.set_title("Vorticity at Re 100")
    results.figure("vorticity", axes)
    results.figure("forces", force_picture(forces, reference))
    sim.write(results.path("flow.vtu"))
    results.table("cost", costs)
    report(results, rows, cost=costs)
