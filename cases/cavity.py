"""The lid-driven cavity, beside Botella and Peyret (1998).

The lid of a unit square slides at unit speed. The results are the extrema of u on x = 0.5 and of
v on y = 0.5, and the minimum of the stream function.
"""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    DecflowError,
    HighOrderHodge,
    PseudoTransient,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
    meshes,
)

# By Reynolds number. Botella and Peyret, Computers & Fluids 27 (1998) 421-433.
PUBLISHED: dict[float, dict[str, float]] = {
    100: {"u_min": -0.2140424, "v_max": 0.1795728, "v_min": -0.253803},
    1000: {"u_min": -0.3885698, "v_max": 0.3769447, "v_min": -0.5270771, "psi_min": -0.1189366},
}

# The centerline velocities. Re 100: Ghia, Ghia and Shin, J. Comput. Phys. 48 (1982) 387-411.
# Re 1000: Botella and Peyret, mirrored so that the lid moves toward +x.
CENTERLINES = np.array(
    [
        # y, u at Re 100, u at Re 1000, x, v at Re 100, v at Re 1000
        (1.0, 1.0, 1.0, 1.0, 0.0, 0.0),
        (0.9766, 0.84123, 0.6644227, 0.9688, -0.05906, -0.2279225),
        (0.9688, 0.78871, 0.5808359, 0.9609, -0.07391, -0.2936869),
        (0.9609, 0.73722, 0.5169277, 0.9531, -0.08864, -0.3553213),
        (0.9531, 0.68717, 0.4723329, 0.9453, -0.10313, -0.4103754),
        (0.8516, 0.23151, 0.3372212, 0.9063, -0.16914, -0.5264392),
        (0.7344, 0.00332, 0.1886747, 0.8594, -0.22445, -0.4264545),
        (0.6172, -0.13641, 0.0570178, 0.8047, -0.24533, -0.3202137),
        (0.5, -0.20581, -0.0620561, 0.5, 0.05454, 0.0257995),
        (0.4531, -0.2109, -0.1081999, 0.2344, 0.17527, 0.3253592),
        (0.2813, -0.15662, -0.2803696, 0.2266, 0.17507, 0.3339924),
        (0.1719, -0.1015, -0.3885691, 0.1563, 0.16077, 0.3769189),
        (0.1016, -0.06434, -0.3004561, 0.0938, 0.12317, 0.3330442),
        (0.0703, -0.04775, -0.2228955, 0.0781, 0.1089, 0.3099097),
        (0.0625, -0.04192, -0.20233, 0.0703, 0.10091, 0.2962703),
        (0.0547, -0.03717, -0.1812881, 0.0625, 0.09233, 0.2807056),
        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    ]
)
PUBLISHED_CENTERLINES: dict[float, NDArray] = {  # the columns y, u, x, v
    100: CENTERLINES[:, [0, 1, 3, 4]],
    1000: CENTERLINES[:, [0, 2, 3, 5]],
}
STREAMLINES = [-0.115, -0.1, -0.08, -0.06, -0.04, -0.02, -5e-3, -1e-4, 2e-6, 5e-5, 5e-4, 1.5e-3]


def solve(reynolds: float, n: int, order: int | None = None) -> Simulation:
    """The steady flow, found from rest."""
    mesh = meshes.right(n, stretch=1.2)
    if order is not None:  # the velocity jumps at the ends of the lid, which would limit the order
        mesh = mesh.graded([(0, 1), (1, 1)])
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    walls = {"top": Wall(velocity=(1, 0)), "*": Wall()}
    equation = StreamFunctionNS(star, viscosity=1 / reynolds, boundary=walls)
    integrator = PseudoTransient()
    return Simulation(equation, integrator).run_to_steady_state()


def centerlines(sim: Simulation, ticks: NDArray) -> dict[str, NDArray]:
    """`u` at heights `y` on the vertical centerline, and `v` at `x` on the horizontal one."""
    velocity = sim.field("velocity")
    u = velocity.at([(0.5, y) for y in ticks])[:, 0]
    v = velocity.at([(x, 0.5) for x in ticks])[:, 1]
    return {"y": ticks, "u": u, "x": ticks, "v": v}


def extrema(lines: dict[str, NDArray]) -> dict[str, float]:
    """The extrema of cubic splines through the samples."""
    dense = np.linspace(0, 1, 10_001)
    u = CubicSpline(lines["y"], lines["u"])(dense)
    v = CubicSpline(lines["x"], lines["v"])(dense)
    return {"u_min": u.min(), "v_max": v.max(), "v_min": v.min()}


def comparison(reynolds: float, quantity: str, value: float) -> dict[str, Any]:
    reference = PUBLISHED.get(reynolds, {}).get(quantity)
    return {
        "reynolds": reynolds,
        "quantity": quantity,
        "value": value,
        "reference": reference,
        "relative_difference": None if reference is None else value / reference - 1,
    }


def picture(sim: Simulation, lines: dict[str, NDArray], reynolds: float) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    sim.field("velocity").plot(left, cmap="YlOrRd", vmin=0, vmax=1)
    sim.field("stream_function").plot(left, style="contour", levels=STREAMLINES)
    left.set(title=f"Speed and streamlines at Re {reynolds:g}", xlim=(0, 1), ylim=(0, 1))
    right.plot(lines["y"], lines["u"], label="u(y) on x = 0.5")
    right.plot(lines["x"], lines["v"], label="v(x) on y = 0.5")
    if reynolds in PUBLISHED_CENTERLINES:
        y, u, x, v = PUBLISHED_CENTERLINES[reynolds].T
        right.plot([*y, *x], [*u, *v], "ko", markersize=4, fillstyle="none", label="published")
    right.set(xlabel="position on the centerline", ylabel="velocity")
    right.legend()
    return figure


def run(
    results: Results,
    *,
    reynolds: tuple[float, ...] = (100.0, 1000.0),
    n: int | None = None,
    order: int | None = None,
) -> None:
    """Solve from rest at each Reynolds number, on a mesh graded toward the walls.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    reynolds : tuple of float
        The Reynolds numbers.
    n : int, optional
        The rectangles along a side: 192, or 16 with an order.
    order : int, optional
        Use HighOrderHodge of this order, such as 6, in place of the paper's star.
    """
    if min(reynolds) <= 0:
        raise DecflowError(f"A Reynolds number must be positive, not {min(reynolds)}.")
    if n is None:
        n = 192 if order is None else 16
    rows = []
    for number in reynolds:
        sim = solve(number, n, order)
        if order is None:  # sample at the vertices, to avoid the error of linear interpolation
            ticks = np.unique(sim.equation.mesh.points[:, 0])
        else:
            ticks = np.linspace(0, 1, 1001)
        lines = centerlines(sim, ticks)
        values = {**extrema(lines), "psi_min": sim.field("stream_function").minimum()}
        rows += [comparison(number, quantity, value) for quantity, value in values.items()]

        name = f"re{number:g}"
        samples = [dict(zip(lines, row, strict=True)) for row in zip(*lines.values(), strict=True)]
        results.table(f"centerlines_{name}", samples, show=False)
        results.figure(name, picture(sim, lines, number))
        sim.write(results.path(f"{name}.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows, "n": n, "order": order})
