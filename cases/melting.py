"""Wax melts beside a warm wall, and the rising melt eats into the top of the solid.

The enthalpy holds the latent heat, and a drag that grows as the liquid fraction falls stops the
solid: the enthalpy-porosity method. The wax is a paraffin at its melting point, in SI units, in a
box of 1 cm that is insulated but for the wall. Without gravity the front is Stefan's, `2 λ √(κ t)`.
"""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import erf

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Dirichlet,
    Field,
    Neumann,
    Results,
    Simulation,
    Wall,
    meshes,
)

SIDE = 0.01  # m
DIFFUSIVITY = 8.7e-8  # m²/s
VISCOSITY = 5e-6  # m²/s
EXPANSION = 9e-4  # 1/K
LATENT = 110.0  # K: the latent heat over the specific heat
MELTING = 301.0  # K
RANGE = 0.2  # K, over which the wax melts
WALL = 311.0  # K
DRAG = 1e4  # 1/s, in the solid


def liquid_fraction(temperature: np.ndarray) -> np.ndarray:
    return np.clip((temperature - MELTING) / RANGE + 0.5, 0, 1)


class Wax(Boussinesq):
    def enthalpy_at(self, x: np.ndarray, fields: Mapping[str, np.ndarray], time: float) -> Any:
        return fields["temperature"] + LATENT * liquid_fraction(fields["temperature"])

    def body_force(self, x: np.ndarray, fields: Mapping[str, np.ndarray], time: float) -> Any:
        solid = 1 - liquid_fraction(fields["temperature"])
        return super().body_force(x, fields, time) - DRAG * solid**3 * fields["velocity"]


def start(n: int, dt: float, gravity: float) -> Simulation:
    """The wax just before it melts."""
    mesh = meshes.right(n, box=(0, SIDE, 0, SIDE))
    wax = Wax(
        AnalyticHodge(BarycentricDual(mesh)),
        viscosity=VISCOSITY,
        diffusivity=DIFFUSIVITY,
        expansion=EXPANSION,
        gravity=(0, -gravity),
        reference_temperature=MELTING,
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(WALL), "*": Neumann()},
    )
    return Simulation(wax, BDF2(dt), {"temperature": MELTING - RANGE / 2})


def molten(sim: Simulation) -> float:
    """The share of the wax that has melted, from the latent part of its enthalpy."""
    latent: Field = sim.field("enthalpy") - sim.field("temperature")
    return latent.mean() / LATENT


def molten_by_conduction(time: float) -> float:
    """Stefan's solution: `λ exp(λ²) erf(λ) = Ste / √π`."""
    stefan = (WALL - MELTING) / LATENT
    root = brentq(lambda s: s * np.exp(s**2) * erf(s) - stefan / np.sqrt(np.pi), 1e-3, 3)
    return 2 * root * np.sqrt(DIFFUSIVITY * time) / SIDE


def picture(sim: Simulation) -> Figure:
    figure, axes = plt.subplots(figsize=(5, 4))
    sim.field("temperature").plot(axes, cmap="inferno")
    stream = sim.field("stream_function")
    levels = np.linspace(stream.minimum(), 0, 9)[1:-1]
    stream.plot(axes, style="contour", levels=levels, colors="white")
    axes.set_title(f"The melt after {sim.time:g} s")
    return figure


def run(results: Results, *, n: int = 32, dt: float = 25.0, until: float = 750.0) -> None:
    """Melt the wax with and without gravity, and compare both with Stefan's solution.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int
        The squares along a side.
    dt : float
        The time step, in seconds.
    until : float
        The final time, in seconds.
    """
    still = start(n, dt, gravity=0)
    convecting = start(n, dt, gravity=9.81)
    rows = [
        {
            "time": time,
            "stefan": molten_by_conduction(time),
            "without_gravity": molten(still.run(time)),
            "with_gravity": molten(convecting.run(time)),
        }
        for time in until * np.array([1, 2, 3]) / 3
    ]
    results.table("molten", rows)
    results.figure("melt", picture(convecting))
    convecting.write(results.path("melt.vtu"))
    results.summary({"molten": rows, "n": n, "dt": dt})
