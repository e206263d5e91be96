"""Vortex breakdown in a closed cylinder with a turning lid, at Re 1854.

The lid drives a swirling flow, whose core breaks down into the two bubbles that Escudier saw
(Exp. Fluids 2 (1984) 189-196). Their ends are where the axial velocity on the axis changes sign.
"""

import numpy as np

from decflow import Field, HighOrderHodge, NavierStokes, Results, Simulation, Wall, meshes

REYNOLDS = 1854  # Ω R² / ν, with Ω = R = 1
HEIGHT = 2
PUBLISHED = (0.420, 0.775, 0.955, 1.117)  # from the fixed end, in Nek5000's example `vortex`


def solve(n: int, order: int) -> Simulation:
    mesh = meshes.right((n, 3 * n // 2), box=(0, 1, 0, HEIGHT), stretch=1.2).revolved("y")
    walls = {"top": Wall(lambda x: (0, 0, x[0])), "*": Wall()}
    flow = NavierStokes(
        HighOrderHodge(mesh, order), viscosity=1 / REYNOLDS, boundary=walls, swirl=True
    )
    return Simulation(flow).run_to_steady_state()


def stagnation_points(sim: Simulation) -> list[float]:
    """The heights on the axis at which the flow reverses, but for the two ends."""
    heights = np.linspace(0.05, 0.95, 1801) * HEIGHT
    axial = sim.field("velocity").at(np.column_stack([0 * heights, heights]))[:, 1]
    below = np.flatnonzero(axial[:-1] * axial[1:] < 0)
    return ((heights[below] + heights[below + 1]) / 2).tolist()


def run(results: Results, *, n: int = 10, order: int = 5) -> None:
    """Find the steady flow from rest.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int
        The rectangles along the radius.
    order : int
        That of the HighOrderHodge.
    """
    sim = solve(n, order)
    found = stagnation_points(sim)
    rows = [
        {"quantity": f"stagnation point {k + 1}", "value": value, "reference": reference}
        for k, (value, reference) in enumerate(zip(found, PUBLISHED, strict=False))
    ]

    psi = sim.field("stream_function")
    swirl = Field(psi.mesh, sim.field("velocity").values[:, 2], "swirl")
    axes = swirl.plot(mirrored=True, cmap="YlOrRd")
    # The bubbles are thousands of times weaker than the main vortex.
    shares = np.linspace(0.05, 0.95, 10) ** 4
    levels = np.sort(np.r_[psi.minimum() * shares[1::2], psi.maximum() * shares[1::2]])
    psi.plot(axes, style="contour", levels=levels, mirrored=True)
    axes.set_title(f"Swirl and streamlines at Re {REYNOLDS}")
    results.figure("bubbles", axes)
    sim.write(results.path("flow.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "bubbles": len(found) // 2, "n": n, "order": order})
