"""The lid-driven cavity, beside Botella and Peyret (1998).

The lid of a unit square slides at unit speed. The results are the extrema of u on x = 0.5 and of
v on y = 0.5, and the least stream function.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from decflow import DecflowError, Results, Simulation, StreamFunctionNS, Wall, meshes

from ._benchmark import Row, compared, published, report, table_rows

STREAMLINES = [-0.115, -0.1, -0.08, -0.06, -0.04, -0.02, -5e-3, -1e-4, 2e-6, 5e-5, 5e-4, 1.5e-3]


def centerlines(sim: Simulation) -> Row:
    """`u` at heights `y` on the vertical centerline, and `v` at `x` on the horizontal one."""
    velocity = sim.field("velocity")
    x, y = map(np.unique, velocity.points.T)  # the lines of the mesh
    u = velocity.at([(0.5, height) for height in y])[:, 0]
    v = velocity.at([(place, 0.5) for place in x])[:, 1]
    return {"y": y, "u": u, "x": x, "v": v}


def extrema(lines: Row) -> dict[str, float]:
    """From splines, since the extrema lie between the vertices."""
    dense = np.linspace(0, 1, 10_001)
    u, v = CubicSpline(lines["y"], lines["u"])(dense), CubicSpline(lines["x"], lines["v"])(dense)
    return {"u_min": u.min(), "v_max": v.max(), "v_min": v.min()}


def picture(sim: Simulation, ours: Row, theirs: Row, title: str) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    sim.field("stream_function").plot(left, style="contour", levels=STREAMLINES)
    left.set(title=f"Streamlines at {title}", xlim=(0, 1), ylim=(0, 1))
    for speed, position, line in ("u", "y", "x = 0.5"), ("v", "x", "y = 0.5"):
        right.plot(ours[position], ours[speed], label=f"{speed}({position}) on {line}")
    if theirs:
        points = theirs["y"] + theirs["x"], theirs["u"] + theirs["v"]
        right.plot(*points, "ko", markersize=4, fillstyle="none", label="published")
    right.set(xlabel="position on the centerline", ylabel="velocity")
    right.legend()
    return figure


def run(results: Results, *, reynolds: tuple[float, ...] = (100.0, 1000.0), n: int = 192) -> None:
    """Solve from rest at each Reynolds number, on n by n rectangles graded toward the walls."""
    if min(reynolds) <= 0:
        raise DecflowError(f"A Reynolds number must be positive, not {min(reynolds)}.")
    mesh, rows = meshes.right(n, stretch=1.2), []
    for number in reynolds:
        walls = {"top": Wall(velocity=(1, 0)), "*": Wall()}
        sim = Simulation(StreamFunctionNS(mesh, viscosity=1 / number, boundary=walls))
        sim.run_to_steady_state()

        lines = centerlines(sim)
        values = {**extrema(lines), "psi_min": sim.field("stream_function").minimum()}
        rows += compared(values, published("cavity", number), reynolds=number)

        name, theirs = f"re{number:g}", published("cavity_profiles", number)
        results.table(f"centerlines_{name}", table_rows(lines), show=False)
        results.figure(name, picture(sim, lines, theirs, f"Re {number:g}"))
        sim.write(results.path(f"{name}.vtu"))
    report(results, rows, n=n)
