"""The Reynolds number at which an unconfined cylinder starts to shed vortices, from its modes.

The steady wake exists on both sides of the onset. Linearized about it, the equations have a pair
of complex rates, whose real part changes sign at Re 46.6. The diameter and the free stream are 1.
"""

from typing import Any

import attrs
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Complex,
    FarField,
    HighOrderHodge,
    PlanarComplex,
    PseudoTransient,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
)

PUBLISHED_ONSET = 46.6
REYNOLDS = (45.0, 48.0)  # the growth rate is near linear between these
SHIFT = 0.75j  # 2π times a Strouhal number of 0.12
OUTER_RADIUS = 80.0
WAKE_CLUSTERING = 0.75  # sectors are 1 − this times their mean width behind the cylinder


def around_cylinder(n: int) -> Complex:
    """A polar mesh of `n` rings by `n` sectors, symmetric about the axis of the wake."""
    ring, sector = np.mgrid[: n + 1, :n]
    radius = 0.5 * (2 * OUTER_RADIUS) ** (ring / n)
    angle = 2 * np.pi * sector / n
    angle -= WAKE_CLUSTERING * (1 - 0.5 / radius) * np.sin(angle)
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1).reshape(-1, 2)

    vertex = ring * n + sector
    following = np.roll(vertex, -1, axis=1)
    quads = np.stack([vertex[:-1], vertex[1:], following[1:], following[:-1]], axis=-1)
    quads[:, n // 2 :] = np.roll(quads[:, n // 2 :], 1, axis=-1)  # mirrors the diagonals
    triangles = quads[..., [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3)
    arcs = np.stack([vertex, following], axis=-1)
    return PlanarComplex(points, triangles, boundaries={"cylinder": arcs[0], "far": arcs[-1]})


def steady_wakes(n: int, order: int | None = None) -> list[Simulation]:
    """One for each Reynolds number, which starts from the last."""
    mesh = around_cylinder(n)
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    boundary = {"cylinder": Wall(), "far": FarField((1, 0))}
    sims: list[Simulation] = []
    for reynolds in REYNOLDS:
        equation = StreamFunctionNS(star, viscosity=1 / reynolds, boundary=boundary)
        integrator = PseudoTransient()
        sim = Simulation(equation, integrator, sims[-1] if sims else None)
        sims.append(sim.run_to_steady_state(stable=False))
    return sims


def onset(rates: list[complex]) -> dict[str, float]:
    """Where the line through the two rates crosses the imaginary axis."""
    share = rates[0].real / (rates[0].real - rates[1].real)
    reynolds = REYNOLDS[0] + share * (REYNOLDS[1] - REYNOLDS[0])
    rate = rates[0] + share * (rates[1] - rates[0])
    return {
        "reynolds": reynolds,
        "reference": PUBLISHED_ONSET,
        "relative_difference": reynolds / PUBLISHED_ONSET - 1,
        "strouhal": rate.imag / (2 * np.pi),
    }


def picture(sim: Simulation, mode: Any) -> Figure:
    figure, panels = plt.subplots(2, 1, figsize=(9, 5.5), layout="constrained")
    growing = mode.field("vorticity")
    in_wake = (growing.points[:, 0] > 1) & (growing.points[:, 0] < 27)
    fields = {
        "The steady wake": sim.field("vorticity"),
        "The growing mode": growing / np.abs(growing.values[in_wake]).max(),
    }
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        attrs.evolve(field, name="vorticity").plot(axes, vmin=-1, vmax=1)
        axes.set(title=f"{title}, Re {REYNOLDS[-1]:g}", xlim=(-3, 27), ylim=(-4, 4))
    return figure


def run(results: Results, *, n: int | None = None, order: int | None = None) -> None:
    """Find the leading mode on each side of the onset, and interpolate.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, optional
        The rings, and the sectors: 160, or 24 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 4, in place of the paper's star.
    """
    if n is None:
        n = 160 if order is None else 24
    sims = steady_wakes(n, order)
    modes = [sim.modes(1, near=SHIFT) for sim in sims]
    rates = [each.rates[0] for each in modes]
    rows = [
        {"reynolds": reynolds, "growth_rate": rate.real, "angular_frequency": rate.imag}
        for reynolds, rate in zip(REYNOLDS, rates, strict=True)
    ]
    found = onset(rates)
    results.table("rates", rows)
    results.table("onset", [found])
    results.figure("wake", picture(sims[-1], modes[-1]))
    results.summary({"rates": rows, "onset": found, "n": n, "order": order})
