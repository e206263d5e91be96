"""The onset of convection in a layer heated from below, beside Chandrasekhar (1961).

The layer is periodic over one critical wavelength, between rigid or slip walls. The critical
Rayleigh number is where a small disturbance of the conducting state neither grows nor decays.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import newton

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Results,
    Simulation,
    Slip,
    Wall,
    meshes,
)

WALLS = {"rigid": Wall(), "slip": Slip()}
# Chandrasekhar, Hydrodynamic and Hydromagnetic Stability (1961).
CRITICAL_RAYLEIGH = {"rigid": 1707.762, "slip": 657.511364}
CRITICAL_WAVENUMBER = {"rigid": 3.1163, "slip": 2.221441}

AMPLITUDE = 1e-5  # of the disturbance: small enough that it stays linear
# In diffusion times. By the start, all modes but the least stable one have decayed.
MEASURED_INTERVAL = (0.6, 0.8)


def disturbed_layer(walls: str, rayleigh: float, n: int, order: int | None = None) -> Simulation:
    """The conducting state, with a small disturbance of the temperature."""
    wavenumber = CRITICAL_WAVENUMBER[walls]

    def temperature(x: NDArray) -> NDArray:
        return 1 - x[1] + AMPLITUDE * np.cos(wavenumber * x[0]) * np.sin(np.pi * x[1])

    mesh = meshes.right((2 * n, n), box=(0, 2 * np.pi / wavenumber, 0, 1)).periodic("left", "right")
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    equation = Boussinesq(
        star,
        viscosity=1,
        diffusivity=1,
        expansion=rayleigh,
        gravity=(0, -1),
        boundary=WALLS[walls],
        thermal_boundary={"bottom": Dirichlet(1), "top": Dirichlet(0)},
    )
    integrator = BDF2(dt=0.01)
    return Simulation(equation, integrator, initial={"temperature": temperature})


def growth_rate(sim: Simulation) -> float:
    """The exponential rate of the vertical velocity."""
    start, end = MEASURED_INTERVAL
    before = np.linalg.norm(sim.run(until=start).field("velocity").values[:, 1])
    after = np.linalg.norm(sim.run(until=end).field("velocity").values[:, 1])
    return float(np.log(after / before) / (end - start))


def onset(walls: str, n: int, order: int | None) -> tuple[float, list[dict[str, Any]]]:
    """The root of the growth rate by the secant method, and the trials that led to it."""
    trials = []

    def trial(rayleigh: float) -> float:
        rate = growth_rate(disturbed_layer(walls, rayleigh, n, order))
        trials.append({"walls": walls, "rayleigh": float(rayleigh), "growth_rate": rate})
        return rate

    critical = newton(trial, x0=1000.0, x1=1200.0, tol=0.1)
    return critical, trials


def picture(trials: list[dict[str, Any]]) -> Figure:
    figure, axes = plt.subplots(figsize=(6, 4))
    for walls in WALLS:
        points = [(row["rayleigh"], row["growth_rate"]) for row in trials if row["walls"] == walls]
        axes.plot(*np.transpose(sorted(points)), ".-", label=f"{walls} walls")
    published = list(CRITICAL_RAYLEIGH.values())
    axes.plot(published, [0, 0], "ko", fillstyle="none", markersize=9, label="published onset")
    axes.axhline(0, color="gray", linewidth=0.5)
    axes.set(xlabel="Rayleigh number", ylabel="growth rate")
    axes.legend()
    return figure


def run(results: Results, *, n: int | None = None, order: int | None = None) -> None:
    """Find the onset between each kind of wall.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, optional
        The mesh has 2n by n rectangles; n is 48, or 4 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 6, in place of the paper's star.
    """
    if n is None:
        n = 48 if order is None else 4
    rows = []
    trials = []
    for walls, reference in CRITICAL_RAYLEIGH.items():
        critical, tried = onset(walls, n, order)
        trials += tried
        rows.append(
            {
                "walls": walls,
                "quantity": "rayleigh",
                "value": critical,
                "reference": reference,
                "relative_difference": critical / reference - 1,
            }
        )
    results.table("growth_rates", trials, show=False)
    results.figure("growth_rates", picture(trials))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "n": n, "order": order})
