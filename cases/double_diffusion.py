"""The onset of salt fingers between slip walls, beside linear theory.

Warm, salty water lies over cold, fresh water. The layer is lighter at the top, yet it overturns,
since heat diffuses faster than salt. Lengths are in units of the depth, and times in those of
thermal diffusion across it. A mode `sin(πy) cos(kx) exp(σt)`, with `K² = k² + π²`, has

    (σ/Pr + K²) K²/k² = Rs/(σ + τK²) − Ra/(σ + K²),

where `Ra` and `Rs` are the Rayleigh numbers of heat and salt, and `τ` is the ratio of their
diffusivities. It grows once `Rs > τ (Ra + K⁶/k²)`.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import Polynomial
from scipy.optimize import newton

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Neumann,
    PseudoTransient,
    Results,
    Scalar,
    Simulation,
    Slip,
    meshes,
)

PRANDTL = 7.0
TAU = 0.01
THERMAL_RAYLEIGH = 1000.0
WAVENUMBER = np.pi / np.sqrt(2)  # the first to grow; the box holds half its wavelength
K2 = WAVENUMBER**2 + np.pi**2
EXACT_ONSET = TAU * (THERMAL_RAYLEIGH + K2**3 / WAVENUMBER**2)


def at_rest(salt_rayleigh: float, n: int, order: int | None = None) -> Simulation:
    """The state of pure diffusion, stable or not."""
    mesh = meshes.right(n, box=(0, np.pi / WAVENUMBER, 0, 1))
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    more_on_top = {"top": Dirichlet(1), "bottom": Dirichlet(0), "*": Neumann()}
    salt = Scalar(diffusivity=TAU, boundary=more_on_top, expansion=-salt_rayleigh * PRANDTL)
    equation = Boussinesq(
        star,
        viscosity=PRANDTL,
        diffusivity=1,
        expansion=THERMAL_RAYLEIGH * PRANDTL,
        gravity=(0, -1),
        boundary=Slip(),
        thermal_boundary=more_on_top,
        scalars={"salinity": salt},
    )
    integrator = PseudoTransient()
    linear = {"temperature": lambda x: x[1], "salinity": lambda x: x[1]}
    return Simulation(equation, integrator, linear).run_to_steady_state(stable=False)


def leading_mode(sim: Simulation) -> Any:
    """The rates are real and below 0.5 here, so the one nearest to that is the largest."""
    return sim.modes(1, near=0.5)


def growth_rate(salt_rayleigh: float, n: int, order: int | None = None) -> float:
    return leading_mode(at_rest(salt_rayleigh, n, order)).rates[0].real


def exact_growth_rate(salt_rayleigh: float) -> float:
    """The largest root of the dispersion relation."""
    rate = Polynomial([0, 1])
    momentum = (rate / PRANDTL + K2) * K2 / WAVENUMBER**2
    heat = rate + K2
    salt = rate + TAU * K2
    cubic = momentum * heat * salt - salt_rayleigh * heat + THERMAL_RAYLEIGH * salt
    return cubic.roots().real.max()


def onset(n: int, order: int | None = None) -> float:
    """The salt Rayleigh number of zero growth, by the secant method."""
    return newton(growth_rate, x0=15.0, x1=20.0, args=(n, order), tol=1e-4)


def picture(rows: list[dict[str, float]], n: int, order: int | None) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    numbers = [row["salt_rayleigh"] for row in rows]
    mode = leading_mode(at_rest(numbers[-1], n, order))
    mode.field("salinity", 0).plot(left, cmap="BrBG")
    mode.field("stream_function", 0).plot(left, style="contour", levels=8)
    left.set_title(f"Salinity and streamlines of the mode at Rs = {numbers[-1]:g}")
    dense = np.linspace(numbers[0], numbers[-1])
    right.axhline(0, color="gray", linewidth=0.5)
    right.plot(dense, [exact_growth_rate(number) for number in dense], label="linear theory")
    right.plot(numbers, [row["rate"] for row in rows], "ko", fillstyle="none", label="modes")
    right.set(xlabel="salt Rayleigh number", ylabel="growth rate")
    right.legend()
    return figure


def run(results: Results, *, n: int | None = None, order: int | None = None) -> None:
    """Find growth rates on both sides of the onset, and the onset itself.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, optional
        The rectangles along a side: 48, or 4 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 6, in place of the paper's star.
    """
    if n is None:
        n = 48 if order is None else 4
    rates = [
        {"salt_rayleigh": rs, "rate": growth_rate(rs, n, order), "exact": exact_growth_rate(rs)}
        for rs in (10.0, 15.0, 20.0, 25.0)
    ]
    found = onset(n, order)
    row = {"value": found, "exact": EXACT_ONSET, "relative_difference": found / EXACT_ONSET - 1}
    results.table("growth_rates", rates)
    results.table("onset", [row])
    results.figure("fingers", picture(rates, n, order))
    results.summary({"growth_rates": rates, "onset": row, "n": n, "order": order})
