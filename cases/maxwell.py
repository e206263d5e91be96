"""Maxwell's equations in an L-shaped cavity with conducting walls: its resonances, and a pulse.

The electric field is a 1-form and the magnetic field a 2-form. The first mode is singular at the
re-entrant corner, where methods with a vector at each vertex converge to wrong values.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    BarycentricDual,
    Cochain,
    Complex,
    Dirichlet,
    Equation,
    HighOrderHodge,
    HodgeOperator,
    ImplicitMidpoint,
    PlanarComplex,
    Results,
    Simulation,
    SymmetricHodge,
    meshes,
)

# The squares of the five lowest frequencies, from Monique Dauge's benchmark computations.
PUBLISHED = (1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979)


class Maxwell(Equation):
    """`∂⋆E/∂t = d⋆B` and `∂B/∂t = −dE`, with the speed of light 1."""

    unknowns = {"electric": 1, "magnetic": 2}

    def rate(self, forms: tuple[Cochain, Cochain], time: float) -> tuple[Cochain, Cochain]:
        electric, magnetic = forms
        return magnetic.star(self.hodge).d(), -electric.d()


def l_shape(n: int) -> Complex:
    """`(−1, 1)²` less its lower right quarter, with `n` cells along a unit length."""
    square = meshes.right(2 * n, box=(-1, 1, -1, 1))
    x, y = square.points[square.simplices(2)].mean(axis=1).T
    used, cells = np.unique(square.simplices(2)[(x < 0) | (y > 0)], return_inverse=True)
    return PlanarComplex(square.points[used], cells.reshape(-1, 3))


def star_on_l_shape(n: int, order: int | None) -> HodgeOperator:
    if order is not None:
        return HighOrderHodge(l_shape(n).graded(layers=order), order=order)
    dual = BarycentricDual(l_shape(n).graded(layers=2))
    return SymmetricHodge(dual)


def bump(x: NDArray) -> NDArray:
    return np.exp(-30 * ((x[0] + 0.5) ** 2 + (x[1] + 0.5) ** 2))


def energy(sim: Simulation) -> float:
    """`½ ∫ |E|² + B²`."""
    forms = [sim.cochain(name) for name in Maxwell.unknowns]
    return sum(form.values @ form.star(sim.equation.hodge).values for form in forms) / 2


def run(results: Results, *, order: int | None = None, n: int | None = None) -> None:
    """Find the five lowest resonances, and let a pulse run around the corner.

    Parameters
    ----------
    order : int, optional
        The order of `HighOrderHodge`; 7 gives six digits. The default is `SymmetricHodge`.
    n : int, optional
        Cells along a unit length: by default 24, or 2 at high order.
    """
    if n is None:
        n = 24 if order is None else 2
    star = star_on_l_shape(n, order)
    cavity = Maxwell(star, boundary=Dirichlet(0))
    integrator = ImplicitMidpoint(0.02)
    sim = Simulation(cavity, integrator, initial={"magnetic": bump})

    # Static fields have the frequency 0, and the sixth resonance has 3.55. Both lie farther from
    # 2.3 than these five do, so any spurious mode in between would show.
    modes = sim.modes(5, near=2.3j)
    ascending = np.argsort(modes.rates.imag)
    rows = [
        {"mode": k + 1, "eigenvalue": value, "reference": known, "error": value / known - 1}
        for k, (value, known) in enumerate(
            zip(modes.rates.imag[ascending] ** 2, PUBLISHED, strict=True)
        )
    ]

    before = energy(sim)
    sim.run(until=1.0)
    drift = energy(sim) / before - 1

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    parts = [modes.field("electric", int(ascending[0]), part=part) for part in ("real", "imag")]
    first = max(parts, key=lambda field: abs(field.values).max())
    first.plot(left, style="streamlines")
    left.set_title(f"Electric field lines of the first mode, ω² = {rows[0]['eigenvalue']:.6f}")
    sim.field("magnetic").plot(right)
    right.set_title("The magnetic field of a pulse at t = 1")
    results.figure("cavity", figure)
    sim.write(results.path("pulse.vtu"))
    results.table("eigenvalues", rows)
    results.summary({"eigenvalues": rows, "energy_drift": drift})
