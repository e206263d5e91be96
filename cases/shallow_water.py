"""Linear shallow-water waves on the unit sphere, without rotation.

The height is a 0-form and the velocity a 1-form. With the wave speed 1, the spherical harmonics of
degree `l` oscillate at the frequency `√(l (l + 1))`, and there are `2l + 1` of them.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    BarycentricDual,
    Cochain,
    Equation,
    ImplicitMidpoint,
    Results,
    Simulation,
    SymmetricHodge,
    meshes,
)


class ShallowWater(Equation):
    """`∂⋆h/∂t = −d⋆u` and `∂u/∂t = −dh`."""

    unknowns = {"height": 0, "velocity": 1}

    def rate(self, forms: tuple[Cochain, Cochain], time: float) -> tuple[Cochain, Cochain]:
        height, velocity = forms
        return -velocity.star(self.hodge).d(), -height.d()


def hump(x: NDArray) -> NDArray:
    return np.exp(-40 * (1 - np.dot((0.48, -0.64, 0.6), x)))


def energy(sim: Simulation) -> float:
    """`½ ∫ h² + |u|²`."""
    forms = [sim.cochain(name) for name in ShallowWater.unknowns]
    return sum(form.values @ form.star(sim.equation.hodge).values for form in forms) / 2


def run(results: Results, *, level: int = 4, degrees: int = 4) -> None:
    """Find the lowest frequencies, and let a hump of water spread.

    Parameters
    ----------
    level : int
        How often the icosahedron is refined.
    degrees : int
        The highest degree `l` of the harmonics.
    """
    mesh = meshes.sphere(level)
    dual = BarycentricDual(mesh)
    star = SymmetricHodge(dual)
    equation = ShallowWater(star)
    integrator = ImplicitMidpoint(0.02)
    sim = Simulation(equation, integrator, initial={"height": hump})

    rows = []
    for degree in range(1, degrees + 1):
        exact = np.sqrt(degree * (degree + 1))
        found = sim.modes(2 * degree + 1, near=1j * exact).rates.imag
        error = abs(found / exact - 1).max()
        rows.append({"l": degree, "frequency": found.mean(), "exact": exact, "worst_error": error})

    before = energy(sim)
    sim.run(until=0.8)
    drift = energy(sim) / before - 1

    figure = plt.figure(figsize=(10, 4.2), layout="constrained")
    globe = sim.field("height").plot(figure.add_subplot(1, 2, 1, projection="3d"))
    globe.set_title("The height at t = 0.8")
    axes = figure.add_subplot(1, 2, 2)
    ls = [row["l"] for row in rows]
    axes.plot(ls, [row["exact"] for row in rows], "k-", label="√(l (l + 1))")
    axes.plot(ls, [row["frequency"] for row in rows], "o", label="computed")
    axes.set(xlabel="l", ylabel="frequency", xticks=ls, title="The frequencies")
    axes.legend()
    results.figure("waves", figure)
    sim.write(results.path("waves.vtu"))
    results.table("frequencies", rows)
    results.summary({"frequencies": rows, "energy_drift": drift})
