"""Vortex shedding behind a cylinder at Re 100: benchmark 2D-2 of Schäfer and Turek (1996).

The results are the Strouhal number and the greatest drag and lift coefficients over the last
period: on each mesh, and, for the second-order star, by Richardson extrapolation.
"""

from importlib.resources import as_file, files
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from decflow import (
    BDF2,
    BDF3,
    AnalyticHodge,
    BarycentricDual,
    Circle,
    Complex,
    DecflowError,
    Every,
    HighOrderHodge,
    History,
    Inflow,
    Outflow,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
    force,
    read_mesh,
)

# Schäfer and Turek, Notes Numer. Fluid Mech. 52 (1996) 547-566.
HEIGHT = 0.41
CENTER = (0.2, 0.2)
DIAMETER = 0.1
MEAN_SPEED = 1.0
VISCOSITY = 1e-3
# From FeatFlow's finest published time series of this benchmark.
PUBLISHED = {"strouhal": 0.30184, "max_drag": 3.2274, "max_lift": 0.9866}
MOST_REFINEMENTS = 6  # ten million triangles


def channel(name: str) -> Complex:
    """A Gmsh mesh that comes with decflow. For one of your own, call `read_mesh("mine.msh")`."""
    with as_file(files("decflow.cases") / "data" / name) as path:
        return read_mesh(path).with_curves({"cylinder": Circle(CENTER, DIAMETER / 2)})


def parabola(x: NDArray) -> tuple[NDArray, float]:
    return 6 * MEAN_SPEED * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0


def drag_and_lift(sim: Simulation) -> NDArray:
    return 2 * force(sim, "cylinder") / (MEAN_SPEED**2 * DIAMETER)


def solve(
    mesh: Complex,
    order: int | None,
    until: float,
    dt: float | None,
    initial: Simulation | None,
    every: int,
) -> tuple[Simulation, dict[str, NDArray]]:
    """The flow at the time `until`, and the force coefficients sampled once in `every` steps."""
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    boundary = {"inlet": Inflow(parabola), "outlet": Outflow(), "*": Wall()}
    equation = StreamFunctionNS(star, viscosity=VISCOSITY, boundary=boundary)
    integrator = BDF2(dt) if order is None else BDF3(dt)
    history = History(None, {"forces": drag_and_lift}, Every(steps=every))
    sim = Simulation(equation, integrator, initial, callbacks=[history]).run(until=until)

    drag, lift = history["forces"].T
    return sim, {"time": history["time"], "drag": drag, "lift": lift}


def last_period(forces: dict[str, NDArray]) -> dict[str, float]:
    """The Strouhal number and the maxima between the last two upward zero crossings of the lift."""
    if np.count_nonzero(np.diff(np.sign(forces["lift"])) == 2) < 2:
        raise DecflowError("The lift has not gone through a whole period yet. Run for longer.")
    drag = CubicSpline(forces["time"], forces["drag"])
    lift = CubicSpline(forces["time"], forces["lift"])
    zeros = lift.roots(extrapolate=False)
    start, end = zeros[lift.derivative()(zeros) > 0][-2:]

    def greatest(curve: CubicSpline) -> float:
        turns = curve.derivative().roots(extrapolate=False)
        return curve([start, *turns[(start < turns) & (turns < end)], end]).max()

    strouhal = DIAMETER / (MEAN_SPEED * (end - start))
    return {"strouhal": strouhal, "max_drag": greatest(drag), "max_lift": greatest(lift)}


def comparison(triangles: int | str, values: dict[str, float]) -> list[dict[str, Any]]:
    return [
        {
            "triangles": triangles,
            "quantity": name,
            "value": value,
            "reference": PUBLISHED[name],
            "relative_difference": value / PUBLISHED[name] - 1,
        }
        for name, value in values.items()
    ]


def force_picture(forces: dict[str, NDArray]) -> Figure:
    figure, panels = plt.subplots(2, figsize=(7, 4), sharex=True, layout="constrained")
    later = forces["time"] > forces["time"][-1] / 4
    for axes, name in zip(panels, ("drag", "lift"), strict=True):
        axes.plot(forces["time"][later], forces[name][later], label="finest mesh")
        axes.axhline(PUBLISHED[f"max_{name}"], color="k", linestyle="--", label="published maximum")
        axes.set_ylabel(f"{name} coefficient")
    axes.set_xlabel("time")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def run(
    results: Results,
    *,
    refinements: int | None = None,
    spin_up: float = 7.0,
    settle: float = 3.0,
    dt: float = 0.0,
    order: int | None = None,
) -> None:
    """Spin the flow up from rest on a Gmsh mesh; each finer run starts from the one before.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    refinements : int, optional
        How often the mesh is refined: twice, or not at all with an order.
    spin_up : float
        The duration of the run from rest. With an order, that run is of order 3 at most.
    settle : float
        The duration of each later run.
    dt : float
        A fixed step, halved with each refinement; 0 lets the step adapt.
    order : int, optional
        Use HighOrderHodge of this order, such as 5, and BDF3, on a mesh of 420 triangles.
    """
    if refinements is None:
        refinements = 2 if order is None else 0
    if not 0 <= refinements <= MOST_REFINEMENTS:
        raise DecflowError(
            f"refinements must be 0 or more, and at most {MOST_REFINEMENTS}, not {refinements}. "
            "To go further, raise MOST_REFINEMENTS in a copy of this case."
        )
    mesh = channel("channel.msh" if order is None else "channel_coarse.msh")
    previous = None
    if order is not None:  # the transient needs no accuracy, and a low order allows longer steps
        previous, _ = solve(mesh, min(order, 3), spin_up, dt or None, None, every=1000)
    rows = []
    costs = []
    values = []
    for level in range(refinements + 1):
        if level:
            mesh = mesh.refined()
        until = spin_up if previous is None else settle
        step = dt / 2**level if dt else None
        sim, forces = solve(mesh, order, until, step, previous, every=4 * 2**level)
        previous = sim

        size = len(mesh.simplices(2))
        values.append(last_period(forces))
        rows += comparison(size, values[-1])
        costs.append({"triangles": size, "steps": sim.steps, "factorizations": sim.factorizations})
        samples = np.column_stack(list(forces.values()))
        table = [dict(zip(forces, sample, strict=True)) for sample in samples]
        results.table(f"forces_{size}", table, show=False)

    if refinements and order is None:
        coarse, fine = values[-2:]
        limit = {name: (4 * fine[name] - coarse[name]) / 3 for name in fine}  # second order
        rows += comparison("extrapolated", limit)

    axes = sim.field("vorticity").plot(levels=range(-30, 31, 2), cmap="RdBu_r")
    axes.set_title("Vorticity at Re 100")
    results.figure("vorticity", axes)
    results.figure("forces", force_picture(forces))
    sim.write(results.path("flow.vtu"))
    results.table("cost", costs)
    results.table("comparison", rows)
    results.summary({"comparison": rows, "cost": costs, "order": order})
