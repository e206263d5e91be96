"""Mantle convection in a unit square with slip walls, beside Blankenbach et al. (1989).

The box is heated from below, at a Rayleigh number of 10⁴ for the viscosity at the top. In their
case 1a the viscosity is uniform, and in 2a it falls a thousandfold from top to bottom. Velocities
are in units of the thermal diffusivity over the depth.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Dirichlet,
    HighOrderHodge,
    Neumann,
    PseudoTransient,
    Results,
    Simulation,
    Slip,
    heat_flow,
    meshes,
)

RAYLEIGH = 1e4
PRANDTL = 1e23  # as in the mantle, where inertia plays no part
CONTRAST = {"1a": 1.0, "2a": 1000.0}
FIRST_MESH = 24  # the cell is found with this many rectangles a side, and then resolved
PUBLISHED = {  # Blankenbach et al., Geophys. J. Int. 98 (1989) 23-38
    "1a": {"nusselt": 4.884409, "rms_velocity": 42.864947},
    "2a": {"nusselt": 10.066, "rms_velocity": 480.4334},
}


@attrs.define(eq=False, slots=False, kw_only=True)
class Mantle(Boussinesq):
    """Rock whose viscosity falls by the factor `contrast` as its temperature rises by one."""

    contrast: float

    def viscosity_at(self, x: NDArray, fields: Mapping[str, NDArray], time: float) -> NDArray:
        return self.viscosity * self.contrast ** -fields["temperature"]


def one_cell(x: NDArray) -> NDArray:
    """A temperature that makes the rock rise on the left."""
    return 1 - x[1] + 0.1 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])


def solve(contrast: float, n: int, order: int | None = None, start: Any = None) -> Simulation:
    """The steady cell, found from the simulation `start` if there is one."""
    mesh = meshes.right(n, stretch=1.5)
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    equation = Mantle(
        star,
        contrast=contrast,
        viscosity=PRANDTL,
        diffusivity=1,
        expansion=RAYLEIGH * PRANDTL,
        gravity=(0, -1),
        boundary=Slip(),
        thermal_boundary={"bottom": Dirichlet(1), "top": Dirichlet(0), "*": Neumann()},
    )
    integrator = PseudoTransient()
    initial = {"temperature": one_cell if start is None else start.field("temperature")}
    # Pure conduction is steady too, and may be found first. It is unstable.
    return Simulation(equation, integrator, initial).run_to_steady_state(stable=start is None)


def measured(sim: Simulation) -> dict[str, float]:
    velocity = sim.field("velocity")
    return {
        "nusselt": -heat_flow(sim, "top"),
        "rms_velocity": np.sqrt((velocity @ velocity).integral()),
    }


def run(results: Results, *, n: int | None = None, order: int | None = None) -> None:
    """Solve both cases, on a mesh graded toward the walls.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, optional
        The rectangles along a side: 96, or 12 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 4, in place of the paper's star.
    """
    if n is None:
        n = 96 if order is None else 12
    rows = []
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    for axes, (case, contrast) in zip(panels, CONTRAST.items(), strict=True):
        sim = solve(contrast, n, order, start=solve(contrast, FIRST_MESH))
        for quantity, value in measured(sim).items():
            reference = PUBLISHED[case][quantity]
            row = {"case": case, "quantity": quantity, "value": value, "reference": reference}
            rows.append({**row, "relative_difference": value / reference - 1})
        sim.field("temperature").plot(axes, cmap="coolwarm", vmin=0, vmax=1)
        sim.field("stream_function").plot(axes, style="contour", levels=10)
        axes.set_title(f"Temperature and streamlines, case {case}")
        sim.write(results.path(f"{case}.vtu"))
    results.table("comparison", rows)
    results.figure("cells", figure)
    results.summary({"comparison": rows, "n": n, "order": order})
