"""Flow between a turning circle and a fixed one, beside the exact solution.

Only the walls' velocities are given. The stream function on the inner circle, and so the flow
through the gap, must come from the condition that the pressure is single-valued around the hole.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Field,
    HighOrderHodge,
    PseudoTransient,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
    convergence_rate,
    exact,
    meshes,
)

SOLUTION = exact.TaylorCouette(inner=1, outer=2, viscosity=0.1)
GAP = np.array([(SOLUTION.inner, 0), (SOLUTION.outer, 0)])  # a point on each circle


def solve(layers: int, order: int | None = None) -> Simulation:
    """The steady flow, found from rest."""
    mesh = meshes.annulus(layers, SOLUTION.inner, SOLUTION.outer)
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    walls = {"inner": Wall(velocity=SOLUTION.velocity), "outer": Wall()}
    equation = StreamFunctionNS(star, viscosity=SOLUTION.viscosity, boundary=walls)
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def picture(psi: Field, layers: tuple[int, ...], errors: dict[str, list[float]]) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    psi.plot(left, extend="neither")
    for name, error in errors.items():
        right.loglog(layers, error, "o-", label=name.replace("_", " "))
    right.loglog(layers, 1 / np.square(layers), "k--", label="second order")
    right.set(xlabel="layers", ylabel="relative error")
    right.set_xticks(layers, map(str, layers))
    right.set_xticks([], minor=True)
    right.legend()
    return figure


def run(results: Results, *, layers: tuple[int, ...] = (), order: int | None = None) -> None:
    """Solve from rest on a sequence of annuli.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    layers : tuple of int, optional
        The layers of triangles across the gap: 4 8 16 32, or 1 2 4 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 6, in place of the paper's star.
    """
    if not layers:
        layers = (4, 8, 16, 32) if order is None else (1, 2, 4)
    inner, outer = SOLUTION.stream_function(GAP.T)
    exact_flow_rate = inner - outer
    rows = []
    for n in layers:
        psi = solve(n, order).field("stream_function")
        inner, outer = psi.at(GAP)
        rows.append(
            {
                "layers": n,
                "quantity": "flow_rate",
                "value": inner - outer,
                "reference": exact_flow_rate,
                "relative_difference": (inner - outer) / exact_flow_rate - 1,
                "psi_error": psi.error(SOLUTION.stream_function),
            }
        )

    sizes = [1 / n for n in layers]
    errors = {
        "flow_rate": [abs(row["relative_difference"]) for row in rows],
        "stream_function": [row["psi_error"] for row in rows],
    }
    rates = {name: convergence_rate(sizes, error) for name, error in errors.items()}
    results.table("comparison", rows)
    results.table("rates", [rates])
    results.summary({"comparison": rows, "rates": rates, "order": order})
    results.figure("convergence", picture(psi, layers, errors))
