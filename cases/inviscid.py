"""Two vortices merge with no viscosity, and energy and enstrophy stay constant to round-off.

The mesh is unstructured and periodic both ways. ImplicitMidpoint keeps both invariants of the
discrete equations; BDF2, run beside it, does not.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Complex,
    HighOrderHodge,
    History,
    HodgeOperator,
    ImplicitMidpoint,
    Results,
    Simulation,
    StreamFunctionNS,
    TimeIntegrator,
    meshes,
)

SEPARATION = 2.2
CORE_RADIUS = 0.9


def two_vortices(x: NDArray) -> NDArray:
    """The initial vorticity: two Gaussians on the x axis."""
    left = np.hypot(x[0] + SEPARATION / 2, x[1]) / CORE_RADIUS
    right = np.hypot(x[0] - SEPARATION / 2, x[1]) / CORE_RADIUS
    return np.exp(-(left**2)) + np.exp(-(right**2))


def make_star(mesh: Complex, order: int | None) -> HodgeOperator:
    dual = BarycentricDual(mesh)
    return AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)


def solve(
    integrator: TimeIntegrator, until: float, n: int, order: int | None = None
) -> tuple[Simulation, History]:
    """The flow at the time `until`, and both invariants at every step."""
    square = meshes.delaunay(n, box=(-np.pi, np.pi, -np.pi, np.pi))
    mesh = square.periodic("left", "right").periodic("bottom", "top")
    star = make_star(mesh, order)
    equation = StreamFunctionNS(star, viscosity=0)

    mass = star.matrix(0)
    # A mean flow makes ψ jump across the periodic sides, so its energy is taken on the square.
    stiffness = make_star(square, order).laplacian()

    def energy(sim: Simulation) -> float:
        """`½ ∫ dψ ∧ ⋆dψ`."""
        psi = sim.field("stream_function").unglued_values
        return psi @ stiffness @ psi / 2

    def enstrophy(sim: Simulation) -> float:
        """`½ ∫ w ⋆w`."""
        w = sim.field("vorticity").values
        return w @ mass @ w / 2

    history = History(None, {"energy": energy, "enstrophy": enstrophy})
    sim = Simulation(equation, integrator, {"vorticity": two_vortices}, callbacks=[history])
    return sim.run(until=until), history


def run(
    results: Results,
    *,
    n: int | None = None,
    steps: int = 1000,
    dt: float = 0.015,
    order: int | None = None,
) -> None:
    """Run the same flow with each integrator.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, optional
        The edges along a side of the mesh: 48, or 10 with an order.
    steps : int
        The number of time steps.
    dt : float
        The time step.
    order : int, optional
        Use HighOrderHodge of this order, such as 4, in place of the paper's star.
    """
    if n is None:
        n = 48 if order is None else 10
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    rows = []
    for integrator in BDF2(dt), ImplicitMidpoint(dt):
        sim, history = solve(integrator, steps * dt, n, order)

        method = type(integrator).__name__
        time = history["time"]
        drifts = {
            name: abs(history[name] / history[name][0] - 1) for name in ("energy", "enstrophy")
        }
        greatest = {f"{name}_drift": drift.max() for name, drift in drifts.items()}
        rows.append({"integrator": method, "steps": sim.steps, **greatest})
        table = [
            {"time": time[k], **{name: drift[k] for name, drift in drifts.items()}}
            for k in range(len(time))
        ]
        results.table(f"history_{method}", table, show=False)
        for name, drift in drifts.items():
            right.semilogy(time, np.maximum.accumulate(drift), label=f"{name}, {method}")

    sim.field("vorticity").plot(left, levels=20, cmap="magma_r", extend="neither")
    left.set_title(f"Vorticity at time {sim.time:g}")
    right.set(xlabel="time", ylabel="greatest relative drift so far")
    right.legend()
    results.figure("drift", figure)
    results.table("drift", rows)
    results.summary({"drift": rows, "n": n, "dt": dt, "order": order})
