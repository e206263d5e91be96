"""Two vortices merge with no viscosity, and energy and enstrophy stay constant to round-off.

The mesh is unstructured and periodic both ways. ImplicitMidpoint keeps both invariants of the
discrete equations; BDF2, run beside it, does not.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import BDF2, History, ImplicitMidpoint, Results, Simulation, StreamFunctionNS, meshes

from ._benchmark import table_rows

INVARIANTS = {"energy": "velocity", "enstrophy": "vorticity"}


def two_vortices(x: NDArray[np.float64]) -> NDArray[np.float64]:
    distances = np.hypot(x[0] - [[-1.1], [1.1]], x[1])
    return np.exp(-((distances / 0.9) ** 2)).sum(axis=0)


def invariants(sim: Simulation) -> list[float]:
    """Half the integral of the square of each field in `INVARIANTS`."""
    fields = map(sim.field, INVARIANTS.values())
    return [(field.weights @ field.values**2).sum() / 2 for field in fields]


def run(results: Results, *, n: int = 48, steps: int = 1000, dt: float = 0.015) -> None:
    """Take STEPS steps of DT with each integrator, on a mesh with n edges to a side."""
    square = meshes.delaunay(n, box=(-np.pi, np.pi, -np.pi, np.pi))
    mesh = square.periodic("left", "right").periodic("bottom", "top")
    # The conserved energy is that of the velocity in each triangle, not of a smoother fit.
    flow = StreamFunctionNS(mesh, viscosity=0, reconstruction="first_order")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    rows = []
    for integrator in BDF2(dt), ImplicitMidpoint(dt):
        method, history = type(integrator).__name__, History(None, {"invariants": invariants})
        sim = Simulation(flow, integrator, {"vorticity": two_vortices}, [history])
        sim.run(until=steps * dt)

        time, values = history["time"], history["invariants"]
        drifts = dict(zip(INVARIANTS, np.abs(values / values[0] - 1).T, strict=True))
        worst = {f"{name}_drift": drift.max() for name, drift in drifts.items()}
        rows.append({"integrator": method, "steps": sim.steps, **worst})
        results.table(f"history_{method}", table_rows({"time": time, **drifts}), show=False)
        for name, drift in drifts.items():
            right.semilogy(time, np.maximum.accumulate(drift), label=f"{name}, {method}")

    sim.field("vorticity").plot(left, levels=20, cmap="magma_r", extend="neither").set_title(
        f"Vorticity at time {sim.time:g}"
    )
    right.set(xlabel="time", ylabel="greatest relative drift so far")
    right.legend()
    results.figure("drift", figure)
    results.table("drift", rows)
    results.summary({"drift": rows, "n": n, "dt": dt})
