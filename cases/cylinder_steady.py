"""Steady flow past a cylinder at Re 20: benchmark 2D-1 of Schäfer and Turek (1996).

The results are the drag and lift coefficients, and the difference of pressure between the front
and the back of the cylinder.
"""

from importlib.resources import as_file, files

from numpy.typing import NDArray

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Circle,
    Complex,
    DecflowError,
    HighOrderHodge,
    Inflow,
    Outflow,
    PseudoTransient,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
    force,
    read_mesh,
)

# Schäfer and Turek, Notes Numer. Fluid Mech. 52 (1996) 547-566, with the values of Nabh (1998).
HEIGHT = 0.41
CENTER = (0.2, 0.2)
DIAMETER = 0.1
MEAN_SPEED = 0.2
VISCOSITY = 1e-3
PUBLISHED = {"drag": 5.57953523384, "lift": 0.010618948146, "pressure_difference": 0.11752016697}
MOST_REFINEMENTS = 6  # ten million triangles


def channel(name: str) -> Complex:
    """A Gmsh mesh that comes with decflow. For one of your own, call `read_mesh("mine.msh")`."""
    with as_file(files("decflow.cases") / "data" / name) as path:
        return read_mesh(path).with_curves({"cylinder": Circle(CENTER, DIAMETER / 2)})


def parabola(x: NDArray) -> tuple[NDArray, float]:
    return 6 * MEAN_SPEED * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0


def solve(mesh: Complex, order: int | None = None) -> Simulation:
    """The steady flow, found from rest."""
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    boundary = {"inlet": Inflow(parabola), "outlet": Outflow(), "*": Wall()}
    equation = StreamFunctionNS(star, viscosity=VISCOSITY, boundary=boundary)
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def quantities(sim: Simulation) -> dict[str, float]:
    drag, lift = 2 * force(sim, "cylinder") / (MEAN_SPEED**2 * DIAMETER)
    front, back = sim.field("pressure").at([(0.15, 0.2), (0.25, 0.2)])
    return {"drag": drag, "lift": lift, "pressure_difference": front - back}


def run(results: Results, *, refinements: int | None = None, order: int | None = None) -> None:
    """Solve from rest on a Gmsh mesh, and on each of its refinements.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    refinements : int, optional
        How often the mesh is refined: 3 times, or not at all with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 6, on a mesh of 420 triangles.
    """
    if refinements is None:
        refinements = 3 if order is None else 0
    if not 0 <= refinements <= MOST_REFINEMENTS:
        raise DecflowError(
            f"refinements must be 0 or more, and at most {MOST_REFINEMENTS}, not {refinements}. "
            "To go further, raise MOST_REFINEMENTS in a copy of this case."
        )
    mesh = channel("channel.msh" if order is None else "channel_coarse.msh")
    rows = []
    for level in range(refinements + 1):
        if level:
            mesh = mesh.refined()
        sim = solve(mesh, order)
        rows += [
            {
                "triangles": len(mesh.simplices(2)),
                "quantity": name,
                "value": value,
                "reference": PUBLISHED[name],
                "relative_difference": value / PUBLISHED[name] - 1,
            }
            for name, value in quantities(sim).items()
        ]

    axes = sim.field("pressure").plot(levels=24, cmap="YlOrRd", extend="neither")
    sim.field("stream_function").plot(axes, style="contour", levels=12)
    axes.set_title("Pressure and streamlines at Re 20")
    results.figure("pressure", axes)
    sim.write(results.path("flow.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "order": order})
