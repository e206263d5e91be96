"""The body of revolution that has the least drag for its volume, in creeping flow.

A sphere's radius is changed by a few cosines of the polar angle. `sensitivity` gives the drag's
derivatives by their amplitudes, and SciPy's L-BFGS-B method follows them. The result is a little
better than the best spheroid, whose drag is known in closed form.
"""

import attrs
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar

from decflow import (
    Circle,
    HighOrderHodge,
    Inflow,
    PlanarComplex,
    Results,
    Sensitivity,
    Simulation,
    StreamFunctionNS,
    Wall,
    force,
    sensitivity,
)

OUTER_RADIUS = 2000.0  # in radii of the sphere; it raises the drag by a thousandth
SPEED = 1e-8  # with a viscosity of 1, inertia is negligible even at that distance
RINGS = 15
SECTORS = 10


def around_sphere() -> PlanarComplex:
    """Half an annulus, whose rings widen outward."""
    ring, sector = np.mgrid[: RINGS + 1, : SECTORS + 1]
    radius = OUTER_RADIUS ** (ring / RINGS)
    angle = np.pi * sector / SECTORS
    height = radius * np.sin(angle) * (sector < SECTORS)  # exactly on the axis at both ends
    points = np.stack([radius * np.cos(angle), height], axis=-1).reshape(-1, 2)
    vertex = ring * (SECTORS + 1) + sector
    quads = np.stack([vertex[:-1, :-1], vertex[1:, :-1], vertex[1:, 1:], vertex[:-1, 1:]], axis=-1)
    quads[:, SECTORS // 2 :] = np.roll(
        quads[:, SECTORS // 2 :], 1, axis=-1
    )  # mirrors the diagonals
    arcs = np.stack([vertex[:, :-1], vertex[:, 1:]], axis=-1)
    triangles = quads[..., [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3)
    mesh = PlanarComplex(points, triangles, boundaries={"body": arcs[0], "far": arcs[-1]})
    return mesh.with_curves({"body": Circle((0, 0), 1), "far": Circle((0, 0), OUTER_RADIUS)})


def body_radius(amplitudes: NDArray, cosine: NDArray) -> NDArray:
    """`exp(Σ aₖ cos 2kθ)` at `cos θ`, scaled to the volume of the unit sphere."""

    def unscaled(cosine: NDArray) -> NDArray:
        return np.exp(chebyshev.chebval(2 * cosine**2 - 1, [0, *amplitudes]))

    nodes, weights = legendre.leggauss(40)
    return unscaled(cosine) / np.cbrt(weights @ unscaled(nodes) ** 3 / 2)


def flow(mesh: PlanarComplex, amplitudes: NDArray, order: int) -> StreamFunctionNS:
    def reshaped(x: NDArray) -> NDArray:
        """The body's change fades out toward the outer boundary."""
        distance = np.hypot(*x)
        share = 1 - np.log(distance) / np.log(OUTER_RADIUS)
        return x * body_radius(amplitudes, x[0] / distance) ** share

    star = HighOrderHodge(mesh.moved(reshaped).revolved(), order=order)
    return StreamFunctionNS(star, viscosity=1, boundary={"body": Wall(), "*": Inflow((SPEED, 0))})


def relative_drag(sim: Simulation) -> float:
    """Over Stokes's drag on the sphere."""
    return force(sim, "body")[0] / (6 * np.pi * SPEED)


def spheroid_drag(eccentricity: float) -> float:
    """The same for a prolate spheroid of the sphere's volume, in an unbounded fluid."""
    e = eccentricity
    return 4 / 3 * e**3 / np.cbrt(1 - e**2) / ((1 + e**2) * np.arctanh(e) - e)


def picture(best: Simulation) -> Figure:
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    velocity = attrs.evolve(best.field("velocity") / SPEED, name="speed, over the stream's")
    velocity.plot(axes, mirrored=True, vmin=0, vmax=0.7)
    angle = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(angle), np.sin(angle), "--", color="tab:red", label="the sphere")
    axes.set(title="The speed around the body of least drag", xlim=(-3, 3), ylim=(-2, 2))
    axes.legend(loc="upper right")
    return figure


def run(results: Results, *, terms: int = 4, order: int = 4) -> None:
    """Minimize the drag, starting from the sphere.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    terms : int, default 4
        How many cosines shape the body.
    order : int, default 4
        The order of the star.
    """
    mesh = around_sphere()
    trials: list[Sensitivity] = []

    def drag(amplitudes: NDArray) -> Sensitivity:
        trials.append(sensitivity(lambda a: flow(mesh, a, order), amplitudes, relative_drag))
        return trials[-1]

    bounds = [(-0.5 / k**2, 0.5 / k**2) for k in range(1, terms + 1)]  # so that no cell inverts
    found = minimize(drag, np.zeros(terms), jac=True, bounds=bounds, options={"gtol": 2e-4})
    best = min(trials, key=lambda trial: trial.value)
    length, width = body_radius(found.x, np.array([1.0, 0.0]))
    spheroid = minimize_scalar(spheroid_drag, bounds=(0.5, 0.99))
    rows = [
        {"body": "optimized", "drag": best.value / trials[0].value, "aspect": length / width},
        {"body": "best spheroid", "drag": spheroid.fun, "aspect": (1 - spheroid.x**2) ** -0.5},
    ]
    results.table("trials", [{"drag": trial.value} for trial in trials], show=False)
    results.table("bodies", rows)
    results.figure("body", picture(best.simulation))
    results.summary({"bodies": rows, "sphere": trials[0].value, "amplitudes": found.x.tolist()})
