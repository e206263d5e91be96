"""The channel with a cylinder of Schäfer and Turek (1996)."""

from collections.abc import Iterator
from importlib.resources import as_file

import numpy as np
from numpy.typing import NDArray

from decflow import (
    Circle,
    Complex,
    DecflowError,
    Inflow,
    Outflow,
    Simulation,
    StreamFunctionNS,
    Wall,
    force,
    read_mesh,
)

from ._benchmark import DATA

HEIGHT, DIAMETER, CENTER = 0.41, 0.1, (0.2, 0.2)


def channel_meshes(refinements: int) -> Iterator[Complex]:
    """The Gmsh mesh, and then each refinement of it, with new points on the true circle."""
    if refinements < 0:
        raise DecflowError(f"refinements must be 0 or more, not {refinements}.")
    with as_file(DATA / "channel.msh") as path:
        mesh = read_mesh(path)
    yield mesh
    for _ in range(refinements):
        mesh = mesh.refined({"cylinder": Circle(CENTER, DIAMETER / 2)})
        yield mesh


def channel_flow(mesh: Complex, mean_speed: float) -> StreamFunctionNS:
    """A parabolic inflow, at a Reynolds number of `100 · mean_speed`."""
    inflow = Inflow(lambda x: (6 * mean_speed * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0))
    boundary = {"inlet": inflow, "outlet": Outflow(), "*": Wall()}
    return StreamFunctionNS(mesh, viscosity=1e-3, boundary=boundary)


def drag_and_lift(sim: Simulation, mean_speed: float) -> NDArray[np.float64]:
    """The cylinder's two force coefficients."""
    return 2 * force(sim, "cylinder") / (mean_speed**2 * DIAMETER)
