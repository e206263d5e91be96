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
    History,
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


def energy(sim: Simulation) -> float:
    """`½ ∫ |u|²`."""
    velocity = sim.field("velocity")
    return (velocity.weights @ velocity.values**2).sum() / 2


def enstrophy(sim: Simulation) -> float:
    """`½ ∫ w²`."""
    vorticity = sim.field("vorticity")
    return vorticity.weights @ vorticity.values**2 / 2


def solve(integrator: TimeIntegrator, until: float, n: int) -> tuple[Simulation, History]:
    """The flow at the time `until`, and both invariants at every step."""
    square = meshes.delaunay(n, box=(-np.pi, np.pi, -np.pi, np.pi))
    mesh = square.periodic("left", "right").periodic("bottom", "top")
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual)
    # The conserved energy is that of the velocity in each triangle, not of a smoother fit.
    equation = StreamFunctionNS(star, viscosity=0, reconstruction="first_order")
    history = History(None, {"energy": energy, "enstrophy": enstrophy})
    sim = Simulation(equation, integrator, {"vorticity": two_vortices}, callbacks=[history])
    return sim.run(until=until), history


def run(results: Results, *, n: int = 48, steps: int = 1000, dt: float = 0.015) -> None:
    """Take STEPS steps of DT with each integrator, on a mesh with n edges to a side."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    rows = []
    for integrator in BDF2(dt), ImplicitMidpoint(dt):
        sim, history = solve(integrator, steps * dt, n)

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
    results.summary({"drift": rows, "n": n, "dt": dt})
