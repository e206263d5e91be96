"""An airfoil at an angle of attack: its lift within a round far field, and within a large box.

The section is a symmetric Kármán–Trefftz airfoil of unit chord, in a laminar stream of unit speed.
On the round mesh the stream is turned, and `FarField` finds where it enters and leaves. In the box
the airfoil is turned, and the sides are an `Inflow` and an `Outflow`.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Complex,
    FarField,
    HighOrderHodge,
    Inflow,
    Outflow,
    PlanarComplex,
    PseudoTransient,
    Results,
    Simulation,
    Spline,
    StreamFunctionNS,
    Wall,
    force,
)

REYNOLDS = 100.0
OFFSET = 0.06  # of the circle that maps to the airfoil; it sets the thickness
EXPONENT = 2 - 15 / 180  # for a trailing edge of 15°
ROUND_RADIUS = 30.0  # in chords
BOX_HALF_WIDTH = 60.0


def karman_trefftz(z: NDArray) -> NDArray:
    """Maps the unit circle to the airfoil, with its trailing edge at 0 and its nose at −1."""

    def mapped(z: Any) -> Any:
        shifted = (1 + OFFSET) * z - OFFSET
        power = ((shifted - 1) / (shifted + 1)) ** EXPONENT
        return power / (1 - power)

    return -mapped(z) / mapped(-1.0)


def around_airfoil(n: int, size: float, *, pitch: float = 0, is_box: bool = False) -> Complex:
    """`8 n` sectors by `6 n` rings, out to a circle or a square. `pitch` lifts the nose."""
    ring, sector = np.mgrid[: 6 * n + 1, : 8 * n]
    outward = ring / ring.max()
    angle = 2 * np.pi * sector / (8 * n)
    radius = (4 * size) ** (outward * (1 + outward) / 2)  # far away, the map divides by about 4
    near = karman_trefftz(radius * np.exp(1j * angle)) * np.exp(-1j * pitch)
    outline = size * np.exp(1j * angle[0])
    if is_box:
        outline *= size / np.maximum(abs(outline.real), abs(outline.imag))
    z = (near * (outline / near[-1]) ** outward**2).ravel()

    vertex = ring * 8 * n + sector
    following = np.roll(vertex, -1, axis=1)
    quads = np.stack([vertex[:-1], vertex[1:], following[1:], following[:-1]], axis=-1)
    quads[:, 4 * n :] = np.roll(quads[:, 4 * n :], 1, axis=-1)  # mirrors the diagonals
    triangles = quads[..., [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3)
    arcs = np.stack([vertex, following], axis=-1)
    boundaries = {"airfoil": arcs[0], "outer": arcs[-1]}
    if is_box:
        boundaries["outer"] = arcs[-1, n:-n]
        boundaries["outlet"] = np.vstack([arcs[-1, -n:], arcs[-1, :n]])
    mesh = PlanarComplex(np.column_stack([z.real, z.imag]), triangles, boundaries=boundaries)
    return mesh.with_curves({"airfoil": Spline()})


def solve(mesh: Complex, outer: dict[str, Any], order: int | None) -> Simulation:
    if order is not None:  # the sharp trailing edge would limit the order
        mesh = mesh.graded([(0, 0)])
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    equation = StreamFunctionNS(star, viscosity=1 / REYNOLDS, boundary={"airfoil": Wall(), **outer})
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def in_far_field(attack: float, n: int, order: int | None = None) -> Simulation:
    stream = (np.cos(attack), np.sin(attack))
    return solve(around_airfoil(n, ROUND_RADIUS), {"outer": FarField(stream)}, order)


def in_box(attack: float, n: int, order: int | None = None) -> Simulation:
    mesh = around_airfoil(n, BOX_HALF_WIDTH, pitch=attack, is_box=True)
    return solve(mesh, {"outer": Inflow((1, 0)), "outlet": Outflow()}, order)


def coefficients(sim: Simulation, direction: float) -> dict[str, float]:
    """Twice the force along a stream of that direction, and across it."""
    turned = 2 * complex(*force(sim, "airfoil")) * np.exp(-1j * direction)
    return {"drag": turned.real, "lift": turned.imag}


def picture(sims: dict[str, Simulation]) -> Figure:
    figure, panels = plt.subplots(1, 2, figsize=(11, 3.4), layout="constrained")
    for axes, (title, sim) in zip(panels, sims.items(), strict=True):
        sim.field("pressure").plot(axes, cmap="RdBu_r", vmin=-0.6, vmax=0.6)
        psi = sim.field("stream_function")
        on_airfoil = psi.along("airfoil").values.mean()
        psi.plot(axes, style="contour", levels=on_airfoil + 0.08 * np.arange(-15, 16))
        axes.set(xlim=(-1.5, 0.7), ylim=(-0.6, 0.7), xticks=[-1, 0], yticks=[-0.5, 0, 0.5])
        axes.set_title(f"Pressure and streamlines, {title}")
    return figure


def run(
    results: Results, *, degrees: float = 10.0, n: int | None = None, order: int | None = None
) -> None:
    """Solve in both domains, and compare the forces.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    degrees : float
        The angle of attack.
    n : int, optional
        An eighth of the edges around the airfoil: 16, or 4 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 4, in place of the paper's star.
    """
    if n is None:
        n = 16 if order is None else 4
    attack = np.radians(degrees)
    sims = {"far field": in_far_field(attack, n, order), "box": in_box(attack, n, order)}
    rows = [
        {"domain": "far field", **coefficients(sims["far field"], attack)},
        {"domain": "box", **coefficients(sims["box"], 0)},
    ]
    results.table("forces", rows)
    results.figure("airfoil", picture(sims))
    results.summary({"forces": rows, "degrees": degrees, "n": n, "order": order})
