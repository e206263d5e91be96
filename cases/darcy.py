"""Darcy flow through layered rock, in mixed form and in SI units.

The flux is a 1-form, whose value on an edge is the flow through it, and the pressure is a 2-form.
Mass is then conserved in each cell. Flow along the layers and across them is exact on any mesh that
follows them: the mean permeability is the arithmetic mean, and the harmonic one.
"""

from typing import Any

import attrs
import matplotlib.pyplot as plt
import numpy as np

from decflow import (
    BarycentricDual,
    Cochain,
    Complex,
    Dirichlet,
    Equation,
    HighOrderHodge,
    HodgeOperator,
    Neumann,
    PlanarComplex,
    PseudoTransient,
    Results,
    Simulation,
    SymmetricHodge,
    meshes,
)

SIDE = 30.0  # m, in three equal layers
PERMEABILITY = {"sandstone": 1e-12, "silt": 5e-14, "limestone": 3e-13}  # m², from the bottom up
VISCOSITY = 1e-3  # Pa s
DROP = 1e5  # Pa


@attrs.frozen(kw_only=True)
class Darcy(Equation):
    """`resistance · u + ∇p = 0` and `∇·u = 0`, with `p = outside` where the boundary is open."""

    resistance: Any  # viscosity over permeability
    outside: Any

    unknowns = {"flux": 1, "pressure": 2}
    algebraic = ("flux", "pressure")

    def rate(self, forms: tuple[Cochain, Cochain], time: float) -> tuple[Cochain, Cochain]:
        flux, pressure = forms
        gradient = pressure.star(self.hodge).d(boundary=self.outside)
        return gradient - flux.star(self.hodge, coefficient=self.resistance), flux.d()


def rock(n: int) -> Complex:
    """A square with `n` rows of cells in each layer, and its vertices moved within the layers."""
    square = meshes.right(3 * n, box=(0, SIDE, 0, SIDE))
    is_free = (np.round(square.points / SIDE * 3 * n) % (3 * n, n)) != 0
    shifts = np.random.default_rng(0).uniform(-0.2, 0.2, square.points.shape) * SIDE / (3 * n)
    points = square.points + is_free * shifts
    cells = square.simplices(2)
    layer = points[cells, 1].mean(axis=1) // (SIDE / 3)
    return PlanarComplex(
        points,
        cells,
        boundaries={name: square.simplices(1)[edges] for name, edges in square.boundaries.items()},
        regions={name: np.flatnonzero(layer == k) for k, name in enumerate(PERMEABILITY)},
    )


def solve(star: HodgeOperator, inlet: str, outlet: str, outside: Any) -> Simulation:
    """The flow between two open sides. `Dirichlet(0)` closes the others."""
    equation = Darcy(
        star,
        resistance={name: VISCOSITY / value for name, value in PERMEABILITY.items()},
        outside=outside,
        boundary={inlet: Neumann(), outlet: Neumann(), "*": Dirichlet(0)},
    )
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def measured(sim: Simulation, outlet: str) -> dict[str, float]:
    """The mean permeability, and the largest net outflow of a cell over the whole flow."""
    flux = sim.cochain("flux")
    discharge = abs(flux.values[flux.mesh.boundaries[outlet]]).sum()
    return {
        "permeability": discharge * VISCOSITY / DROP,
        "cell_imbalance": abs(flux.d().values).max() / discharge,
    }


def run(results: Results, *, n: int = 8, order: int | None = None) -> None:
    """Drive water along the layers, and across them.

    Parameters
    ----------
    n : int
        Rows of cells in each layer.
    order : int, optional
        The order of `HighOrderHodge`. The default is `SymmetricHodge`.
    """
    mesh = rock(n)
    dual = BarycentricDual(mesh)
    star = SymmetricHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    along = solve(star, "left", "right", lambda x: DROP * (1 - x[0] / SIDE))
    across = solve(star, "bottom", "top", lambda x: DROP * (1 - x[1] / SIDE))

    values = np.array(list(PERMEABILITY.values()))
    rows: list[dict[str, Any]] = [
        {"flow": "along", "exact": values.mean(), **measured(along, "right")},
        {"flow": "across", "exact": 1 / (1 / values).mean(), **measured(across, "top")},
    ]

    figure, panels = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    for axes, sim, row in zip(panels, (along, across), rows, strict=True):
        sim.field("pressure").plot(axes, cmap="Wistia")
        # The vector of the 1-form is the velocity, turned by a quarter to the left.
        turned = sim.field("flux")
        velocity = attrs.evolve(turned, values=turned.values[:, ::-1] * (1, -1))
        velocity.plot(axes, style="arrows", density=0.6)
        axes.hlines([SIDE / 3, 2 * SIDE / 3], 0, SIDE, colors="white", linestyles="dashed")
        axes.set_title(f"{row['flow'].capitalize()} the layers, in SI units", loc="left")
    results.figure("layers", figure)
    results.table("permeability", rows)
    results.summary({"permeability": rows})
