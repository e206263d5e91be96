"""Spinodal decomposition by the Cahn–Hilliard equation, with an algebraic chemical potential.

A mixture separates into the phases `c = ±1`. Its mass is conserved, and its free energy falls.
At first a wave of wavenumber `k` grows at the rate `k² (1 − width² k²)`.
"""

import attrs
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Equation,
    HighOrderHodge,
    Neumann,
    Results,
    Simulation,
    meshes,
)


@attrs.frozen(kw_only=True)
class CahnHilliard(Equation):
    """`∂c/∂t = Δμ` and `0 = c³ − c − width² Δc − μ`."""

    width: float

    unknowns = ("concentration", "potential")
    algebraic = ("potential",)

    def rate(self, values: NDArray, time: float) -> tuple[NDArray, NDArray]:
        c, mu = values
        return self.diffusion(mu, time), c**3 - c - self.diffusion(c, time, self.width**2) - mu


def mixture(x: NDArray) -> NDArray:
    """Small cosine waves with random amplitudes, the same on any mesh."""
    amplitudes = np.random.default_rng(0).normal(scale=0.005, size=(10, 10))
    along_x, along_y = np.cos(np.pi * np.arange(10)[:, None] * x[:, None])
    return np.einsum("ij,ip,jp->p", amplitudes, along_x, along_y)


def totals(sim: Simulation, width: float) -> dict[str, float]:
    """The mass `∫ c`, and the free energy `∫ (c² − 1)²/4 + width² |∇c|²/2`."""
    star = sim.equation.hodge
    c = sim.cochain("concentration")
    mixing = ((c**2 - 1) ** 2 / 4).star(star).values.sum()
    interfaces = width**2 / 2 * c.d().values @ c.d().star(star).values
    return {"time": sim.time, "mass": c.star(star).values.sum(), "energy": mixing + interfaces}


def run(
    results: Results,
    *,
    n: int | None = None,
    order: int | None = None,
    width: float = 0.03,
    until: float = 0.05,
) -> None:
    """Find the fastest mode of the uniform mixture, and follow the separation.

    Parameters
    ----------
    n : int, optional
        Cells along a side of the unit square: by default 64, or 12 at high order.
    order : int, optional
        The order of `HighOrderHodge`. The default is the paper's star.
    width : float
        The width of an interface.
    until : float
        The final time.
    """
    if n is None:
        n = 64 if order is None else 12
    mesh = meshes.delaunay(n)
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    equation = CahnHilliard(star, width=width, boundary=Neumann())

    # The waves that fit the square have k² = π² (i² + j²). None grows faster than 1 / (2 width)².
    i, j = np.indices((round(1 / width) + 1,) * 2)
    squares = np.pi**2 * (i**2 + j**2)
    theory = (squares * (1 - width**2 * squares)).max()
    growth = Simulation(equation).modes(1, near=1.001 / (2 * width) ** 2).rates[0].real

    integrator = BDF2(tolerance=1e-4)
    sim = Simulation(equation, integrator, initial={"concentration": mixture})
    history = [totals(sim.run(until=time), width) for time in np.linspace(0, until, 26)]

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    sim.field("concentration").plot(left)
    left.set_title(f"The concentration at t = {until:g}")
    right.plot([row["time"] for row in history], [row["energy"] for row in history], ".-")
    right.set(xlabel="t", ylabel="free energy", title="The free energy")
    results.figure("separation", figure)
    results.table("growth_rate", [{"fastest_mode": growth, "linear_theory": theory}])
    results.table("history", history, show=False)
    results.summary(
        {
            "growth_rate": growth,
            "growth_rate_in_theory": theory,
            "mass_drift": np.ptp([row["mass"] for row in history]),
            "energies": [row["energy"] for row in history],
        }
    )
