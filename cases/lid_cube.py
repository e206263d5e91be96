"""The lid-driven cube at Re 1000, against Albensoeder and Kuhlmann (2005).

The lid `y = 1` moves along x. The results are three extrema of the velocity on the centerlines. The
side walls slow the vortex, so they differ from those of the square cavity by a quarter.
"""

import matplotlib.pyplot as plt

from decflow import HighOrderHodge, NavierStokes, Results, Simulation, Wall, meshes

# Albensoeder and Kuhlmann, J. Comput. Phys. 206 (2005).
REYNOLDS = 1000
PUBLISHED = {"least_u": -0.2803833, "least_v": -0.4350186, "largest_v": 0.2466511}
STRETCH = 1.0  # crowds the cells at the walls


def solve(n: int, order: int) -> Simulation:
    """The steady flow, found from rest."""
    hodge = HighOrderHodge(meshes.cube(n, stretch=STRETCH), order=order)
    walls = {"top": Wall((1, 0, 0)), "*": Wall()}
    flow = NavierStokes(hodge, viscosity=1 / REYNOLDS, boundary=walls)
    return Simulation(flow).run_to_steady_state()


def extrema(sim: Simulation) -> dict[str, float]:
    velocity = sim.field("velocity")
    u = velocity.profile((0.5, 0, 0.5), (0.5, 1, 0.5), 1001).values[:, 0]
    v = velocity.profile((0, 0.5, 0.5), (1, 0.5, 0.5), 1001).values[:, 1]
    return {"least_u": u.min(), "least_v": v.min(), "largest_v": v.max()}


def run(results: Results, *, n: int = 5, order: int = 5) -> None:
    """Solve from rest, and compare.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, default 5
        The mesh has 6 n³ tetrahedra.
    order : int, default 5
        That of the HighOrderHodge, 2 to 6.
    """
    sim = solve(n, order)
    rows = [
        {
            "quantity": name,
            "value": value,
            "reference": PUBLISHED[name],
            "relative_difference": value / PUBLISHED[name] - 1,
        }
        for name, value in extrema(sim).items()
    ]

    figure, panels = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    planes = {"z = 0.5, along the lid's motion": (0, 0, 1), "x = 0.5, across it": (1, 0, 0)}
    for axes, (title, normal) in zip(panels, planes.items(), strict=True):
        velocity = sim.field("velocity").slice((0.5, 0.5, 0.5), normal)
        velocity.plot(axes, levels=24, cmap="YlGnBu")
        velocity.plot(axes, style="streamlines", color="black")
        axes.set_title(title)
    results.figure("velocity", figure)
    sim.write(results.path("flow.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "order": order, "n": n})
