"""Natural convection in a square with a hot and a cold side, beside published Nusselt numbers.

The fluid is air (Pr = 0.71), and top and bottom are insulated. In units of the side and of the
thermal diffusivity, the heat flow through the hot wall is the Nusselt number.
"""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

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
    Wall,
    heat_flow,
    meshes,
)

PRANDTL = 0.71
PUBLISHED_NUSSELT = {  # by Rayleigh number
    # De Vahl Davis, Int. J. Numer. Meth. Fluids 3 (1983) 249-264.
    1e3: 1.118,
    # Hortmann, Perić and Scheuerer, Int. J. Numer. Meth. Fluids 11 (1990) 189-207.
    1e4: 2.24475,
    1e5: 4.52164,
    # Le Quéré, Computers & Fluids 20 (1991) 29-41.
    1e6: 8.8252,
    1e7: 16.523,
    1e8: 30.225,
}


def solve(rayleigh: float, n: int, order: int | None = None) -> Simulation:
    """The steady flow, found from rest."""
    mesh = meshes.right(n, stretch=2)
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    equation = Boussinesq(
        star,
        viscosity=PRANDTL,
        diffusivity=1,
        expansion=rayleigh * PRANDTL,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def comparison(rayleigh: float, nusselt: float) -> dict[str, Any]:
    reference = PUBLISHED_NUSSELT.get(rayleigh)
    return {
        "rayleigh": rayleigh,
        "quantity": "nusselt",
        "value": nusselt,
        "reference": reference,
        "relative_difference": None if reference is None else nusselt / reference - 1,
    }


def picture(sim: Simulation, rayleigh: float) -> Figure:
    figure, axes = plt.subplots(figsize=(5, 4))
    sim.field("temperature").plot(axes, cmap="coolwarm", extend="neither")
    sim.field("stream_function").plot(axes, style="contour", levels=10)
    axes.set_title(f"Ra = {rayleigh:,.0f}")
    return figure


def run(
    results: Results,
    *,
    rayleigh: tuple[float, ...] = (1e3, 1e4, 1e5, 1e6, 1e7),
    n: int | None = None,
    order: int | None = None,
) -> None:
    """Solve from rest at each Rayleigh number, on a mesh graded toward the walls.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    rayleigh : tuple of float
        The Rayleigh numbers.
    n : int, optional
        The rectangles along a side: 128, or 12 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 6, in place of the paper's star.
    """
    if n is None:
        n = 128 if order is None else 12
    rows = []
    for number in rayleigh:
        sim = solve(number, n, order)
        rows.append(comparison(number, heat_flow(sim, "left")))
        results.figure(f"ra{number:.0f}", picture(sim, number))
        sim.write(results.path(f"ra{number:.0f}.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "n": n, "order": order})
