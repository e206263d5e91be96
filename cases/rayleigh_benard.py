"""The onset of convection in a layer heated from below, beside Chandrasekhar (1961).

The layer is periodic over one critical wavelength, between rigid or slip walls. The critical
Rayleigh number is where a small disturbance of the conducting state neither grows nor decays.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import newton

from decflow import BDF2, Boussinesq, Dirichlet, Results, Simulation, Slip, Wall, meshes

from ._benchmark import Row, compared, published, report

WALLS = {"rigid": Wall(), "slip": Slip()}
SETTLING, WATCHING = 0.6, 0.2  # in diffusion times: other modes die out, then the last one is timed


def disturbed_layer(walls: str, wavenumber: float, rayleigh: float, n: int) -> Simulation:
    box = (0, 2 * np.pi / wavenumber, 0, 1)
    layer = Boussinesq(
        meshes.right((2 * n, n), box).periodic("left", "right"),
        viscosity=1,
        diffusivity=1,
        expansion=rayleigh,
        gravity=(0, -1),
        boundary=WALLS[walls],
        thermal_boundary={"bottom": Dirichlet(1), "top": Dirichlet(0)},
    )
    start = {
        "temperature": lambda x: 1 - x[1] + 1e-5 * np.cos(wavenumber * x[0]) * np.sin(np.pi * x[1])
    }
    return Simulation(layer, BDF2(dt=0.01), initial=start)


def growth_rate(sim: Simulation) -> float:
    """The exponential rate of the vertical velocity."""
    before, after = (
        np.linalg.norm(sim.run(until=time).field("velocity").values[:, 1])
        for time in (SETTLING, SETTLING + WATCHING)
    )
    return float(np.log(after / before) / WATCHING)


def onset(walls: str, wavenumber: float, n: int) -> tuple[float, list[Row]]:
    """The root of the growth rate by the secant method, and the trials that led to it."""
    trials = []

    def trial(rayleigh: float) -> float:
        rate = growth_rate(disturbed_layer(walls, wavenumber, rayleigh, n))
        trials.append({"walls": walls, "rayleigh": float(rayleigh), "growth_rate": rate})
        return rate

    return newton(trial, x0=1000.0, x1=1200.0, tol=0.1), trials


def picture(trials: list[Row], rows: list[Row]) -> Figure:
    figure, axes = plt.subplots(figsize=(6, 4))
    for row in rows:
        own = [(t["rayleigh"], t["growth_rate"]) for t in trials if t["walls"] == row["walls"]]
        axes.plot(*np.transpose(sorted(own)), ".-", label=f"{row['walls']} walls")
    critical = [row["reference"] for row in rows]
    axes.plot(critical, [0] * len(rows), "ko", fillstyle="none", ms=9, label="published onset")
    axes.axhline(0, color="gray", linewidth=0.5)
    axes.set(xlabel="Rayleigh number", ylabel="growth rate")
    axes.legend()
    return figure


def run(results: Results, *, n: int = 48) -> None:
    """Find the onset between each kind of wall, on 2n by n rectangles."""
    rows, trials = [], []
    for walls in WALLS:
        reference = published("rayleigh_benard", walls)
        critical, tried = onset(walls, reference["wavenumber"], n)
        rows += compared({"rayleigh": critical}, reference, walls=walls)
        trials += tried
    results.table("growth_rates", trials, show=False)
    results.figure("growth_rates", picture(trials, rows))
    report(results, rows, n=n)
