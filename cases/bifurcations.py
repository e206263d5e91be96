"""A fold, a branch point and a Hopf point, each located by continuation beside its published value.

Bratu's problem `−Δu = λ eᵘ` has two solutions below a fold, and none above. The jet in a plane 1:3
expansion turns to either wall beyond a branch point (Fearn, Mullin and Cliffe, 1990). Convection
in a heated cavity, eight times as high as wide, starts to oscillate at a Hopf point (Le Quéré, in
Christon, Gresho and Sutton, 2002).
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from decflow import (
    Boussinesq,
    Branch,
    Complex,
    Dirichlet,
    Equation,
    HighOrderHodge,
    Inflow,
    Neumann,
    Outflow,
    PlanarComplex,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
    continuation,
    heat_flow,
    meshes,
)

PUBLISHED = {"fold": 6.808124423, "branch": 80.9, "hopf": 306191.6, "period": 3.6763464}
PRANDTL = 0.71
# The lines of the expansion's mesh. The inlet is 1 high, and the step lies at x = 0.
X_LINES = (-2, -0.6, -0.08, 0, 0.08, 0.6, 1.8, 3.2, 5, 7, 9.5, 13, 18, 25, 35)
Y_LINES = (0, 0.42, 0.5, 0.58, 1.0, 1.5)  # and their mirror images


class Bratu(Equation):
    def __init__(self, star: HighOrderHodge, strength: float) -> None:
        super().__init__(star, boundary=Dirichlet(0))
        self.strength = strength

    def rate(self, u: NDArray, time: float) -> NDArray:
        return self.diffusion(u, time) + self.strength * np.exp(u)


def bratu(order: int) -> Branch:
    star = HighOrderHodge(meshes.right(4), order=order)
    return continuation(lambda strength: Bratu(star, strength), (3, 7))


def expansion_mesh() -> Complex:
    """It is its own mirror image, since any other mesh would favour one side of the jet."""
    y_lines = np.union1d(Y_LINES, np.negative(Y_LINES))
    points = np.stack(np.meshgrid(X_LINES, y_lines, indexing="ij"), axis=-1)
    vertex = np.arange(points.size // 2).reshape(points.shape[:2])
    quads = np.stack([vertex[:-1, :-1], vertex[1:, :-1], vertex[1:, 1:], vertex[:-1, 1:]], axis=-1)
    below = len(Y_LINES) - 1
    quads[:, :below] = np.roll(quads[:, :below], 1, axis=-1)  # mirrors the diagonals
    triangles = quads[..., [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3)
    points = points.reshape(-1, 2)
    x, y = points[triangles].mean(axis=1).T
    used, triangles = np.unique(triangles[(x > 0) | (abs(y) < 0.5)], return_inverse=True)
    ends = {"inlet": lambda x: x[0] == X_LINES[0], "outlet": lambda x: x[0] == X_LINES[-1]}
    return PlanarComplex(points[used], triangles.reshape(-1, 3)).with_boundaries(ends)


def expansion(order: int) -> Branch:
    """The Reynolds number is on the inlet's peak speed and height."""
    star = HighOrderHodge(expansion_mesh(), order=order)
    jet = Inflow(lambda x: (1 - 4 * x[1] ** 2, 0))
    boundary = {"inlet": jet, "outlet": Outflow(), "*": Wall()}

    def deflection(sim: Simulation) -> float:
        return sim.field("velocity").at((2.5, 0))[1]

    return continuation(
        lambda reynolds: StreamFunctionNS(star, viscosity=1 / reynolds, boundary=boundary),
        (50, 120),
        deflection,
    )


def tall_cavity(order: int) -> Branch:
    """Speeds are in units of `κ √(Ra Pr) / W`, with the width `W`."""
    star = HighOrderHodge(meshes.right((4, 14), box=(0, 1, 0, 8), stretch=1.1), order=order)

    def heated(rayleigh: float) -> Boussinesq:
        return Boussinesq(
            star,
            viscosity=np.sqrt(PRANDTL / rayleigh),
            diffusivity=1 / np.sqrt(PRANDTL * rayleigh),
            expansion=1,
            gravity=(0, -1),
            boundary=Wall(),
            thermal_boundary={"left": Dirichlet(0.5), "right": Dirichlet(-0.5), "*": Neumann()},
        )

    return continuation(heated, (2.5e5, 3.1e5), lambda sim: heat_flow(sim, "left"))


def compared(quantity: str, value: float) -> dict[str, Any]:
    reference = PUBLISHED[quantity]
    return {
        "quantity": quantity,
        "value": value,
        "reference": reference,
        "relative_difference": value / reference - 1,
    }


def picture(symmetric: Branch, deflected: Branch) -> Figure:
    figure, (top, bottom) = plt.subplots(
        2, 1, figsize=(7, 5.5), height_ratios=(3, 1), layout="constrained"
    )
    top.set(xlabel="Reynolds number", ylabel="cross velocity on the axis, at x = 2.5")
    symmetric.plot(top)
    deflected.plot(top)
    deflected.simulation().field("velocity").plot(bottom)
    bottom.set(title=f"The jet at Re {deflected.parameters[-1]:g}")
    return figure


def run(results: Results, *, order: int = 4, cavity: bool = False) -> None:
    """Follow each branch, and compare its first bifurcation.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    order : int, default 4
        The order of the expansion's star. The two smooth problems take twice that.
    cavity : bool, default False
        Also find the Hopf point of the cavity, which takes minutes.
    """
    folded = bratu(2 * order)
    axes = folded.plot()
    axes.set(xlabel="λ", ylabel="largest u")
    results.figure("bratu", axes.figure)

    symmetric = expansion(order)
    firsts = [folded.bifurcations[0], symmetric.bifurcations[0]]
    results.figure("expansion", picture(symmetric, firsts[1].follow()))

    rows = [compared(each.kind, each.parameter) for each in firsts]
    if cavity:
        hopf = tall_cavity(2 * order).bifurcations[0]
        rows += [compared("hopf", hopf.parameter), compared("period", 2 * np.pi / hopf.frequency)]
    results.table("comparison", rows)
    results.summary({"comparison": rows, "order": order})
