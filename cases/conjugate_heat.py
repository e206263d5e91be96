"""Natural convection beside a finned wall that conducts, with both limits of its conductivity.

Air fills a unit square whose right side is cold. On its left is a solid wall with two fins, heated
from behind. A perfect conductor is at the hot temperature throughout, so the air alone, with that
temperature on the finned face, gives the same heat flow. A poor conductor takes the whole drop in
temperature, so the solid alone, with a cold face, does.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Complex,
    Dirichlet,
    HighOrderHodge,
    HodgeOperator,
    Neumann,
    PlanarComplex,
    Poisson,
    PseudoTransient,
    Results,
    Simulation,
    Wall,
    heat_flow,
    meshes,
)

PRANDTL = 0.71
RAYLEIGH = 1e5
THICKNESS = 0.125  # of the wall and of the fins, which are three times as long
FIN_BOTTOMS = (0.25, 0.625)
HOT_AND_COLD = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}


def is_solid(x: NDArray) -> NDArray:
    beside_fin = np.any([(y < x[1]) & (x[1] < y + THICKNESS) for y in FIN_BOTTOMS], axis=0)
    return x[0] < np.where(beside_fin, 3 * THICKNESS, 0)


def finned_box(n: int) -> Complex:
    """`n` rectangles across a fin. The regions are `solid` and `air`, which meet at `face`."""
    grid = meshes.right((9 * n, 8 * n), box=(-THICKNESS, 1, 0, 1))
    cells = grid.simplices(2)
    solid = is_solid(grid.points[cells].mean(axis=1).T)
    sides = np.sort(cells[:, [(0, 1), (1, 2), (2, 0)]], axis=-1)
    of_solid = set(map(tuple, sides[solid].reshape(-1, 2)))
    of_air = set(map(tuple, sides[~solid].reshape(-1, 2)))
    boundaries = {name: grid.simplices(1)[edges] for name, edges in grid.boundaries.items()}
    boundaries["face"] = np.array(sorted(of_solid & of_air))
    regions = {"solid": np.flatnonzero(solid), "air": np.flatnonzero(~solid)}
    return PlanarComplex(grid.points, cells, boundaries=boundaries, regions=regions)


def part(mesh: Complex, region: str, left: str, right: str) -> Complex:
    """One region alone, on which two boundaries take the names `left` and `right`."""
    vertices, cells = np.unique(mesh.simplices(2)[mesh.regions[region]], return_inverse=True)
    boundaries = {
        new: np.searchsorted(vertices, mesh.simplices(1)[mesh.boundaries[old]])
        for new, old in {"left": left, "right": right}.items()
    }
    return PlanarComplex(mesh.points[vertices], cells.reshape(-1, 3), boundaries=boundaries)


def star_on(mesh: Complex, order: int | None) -> HodgeOperator:
    dual = BarycentricDual(mesh)
    return AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)


def solve(star: HodgeOperator, conductivity: float | None) -> Simulation:
    """The steady flow. `conductivity` is the solid's over the air's; None if there is no solid."""
    equation = Boussinesq(
        star,
        solids=() if conductivity is None else ("solid",),
        diffusivity=1 if conductivity is None else {"solid": conductivity, "air": 1},
        viscosity=PRANDTL,
        expansion=RAYLEIGH * PRANDTL,
        gravity=(0, -1),
        boundary=Wall(),
        thermal_boundary=HOT_AND_COLD,
    )
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def balance(sim: Simulation) -> dict[str, float]:
    """The heat that enters the solid, that crosses its face, and that leaves the air."""
    return {
        "enters": heat_flow(sim, "left"),
        "crosses": heat_flow(sim, "face"),
        "leaves": -heat_flow(sim, "right"),
    }


def limits(mesh: Complex, order: int | None) -> dict[str, float]:
    """The heat flow through the air alone, and through the solid alone at unit conductivity."""
    air = solve(star_on(part(mesh, "air", "face", "right"), order), None)
    conduction = Poisson(star_on(part(mesh, "solid", "left", "face"), order), boundary=HOT_AND_COLD)
    solid = Simulation(conduction).run_to_steady_state()
    return {"air": heat_flow(air, "left"), "solid": heat_flow(solid, "left")}


def picture(sim: Simulation, rows: list[dict[str, Any]], alone: dict[str, float]) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    sim.field("temperature").plot(left, cmap="coolwarm")
    sim.field("stream_function").plot(left, style="contour", levels=10)
    mesh = sim.equation.mesh
    left.plot(*mesh.points[mesh.simplices(1)[mesh.boundaries["face"]]].T, color="black")
    left.set_title("Temperature and streamlines at a conductivity of 10")
    ratios = np.array([row["conductivity"] for row in rows])
    right.loglog(ratios, [row["leaves"] for row in rows], "ko", label="solid and air")
    right.loglog(ratios, alone["solid"] * ratios, label="solid alone")
    right.axhline(alone["air"], color="C1", label="air alone")
    right.set(xlabel="conductivity of the solid over the air's", ylabel="heat flow")
    right.set_ylim(top=10 * alone["air"])
    right.legend()
    return figure


def run(results: Results, *, n: int | None = None, order: int | None = None) -> None:
    """Solve for conductivities from 10⁻⁵ to 10⁵ times the air's.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int, optional
        The rectangles across a fin: 8, or 2 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 4, in place of the paper's star.
    """
    if n is None:
        n = 8 if order is None else 2
    mesh = finned_box(n)
    star = star_on(mesh, order)
    sims = {ratio: solve(star, ratio) for ratio in (1e-5, 1e-3, 0.1, 10, 1e3, 1e5)}
    rows = [{"conductivity": ratio, **balance(sim)} for ratio, sim in sims.items()]
    alone = limits(mesh, order)
    poor = rows[0]["leaves"] / rows[0]["conductivity"]
    compared: list[dict[str, Any]] = [
        {"limit": "poor conductor, per conductivity", "value": poor, "alone": alone["solid"]},
        {"limit": "perfect conductor", "value": rows[-1]["leaves"], "alone": alone["air"]},
    ]
    results.table("balance", rows)
    results.table("limits", compared)
    results.figure("fins", picture(sims[10], rows, alone))
    sims[10].write(results.path("fins.vtu"))
    results.summary({"balance": rows, "limits": compared, "n": n, "order": order})
