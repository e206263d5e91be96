"""A new equation in a few lines: an Allen-Cahn front, under every integrator.

The front `u = tanh((x − speed · t) / (√2 width))` solves the equation exactly. It moves into the
phase that the `bias` disfavours, and stands still without one.
"""

from typing import Any

import attrs
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Dirichlet,
    Equation,
    ImplicitMidpoint,
    Neumann,
    PseudoTransient,
    Results,
    SemiImplicitEuler,
    Simulation,
    TimeIntegrator,
    meshes,
)


@attrs.frozen(kw_only=True)
class AllenCahn(Equation):
    """`∂u/∂t = width² Δu + (1 − u²)(u − bias)`."""

    width: float
    bias: float = 0.0

    def rate(self, u: NDArray, time: float) -> NDArray:
        return self.diffusion(u, time, self.width**2) + (1 - u**2) * (u - self.bias)


@attrs.frozen
class Front:
    """The exact solution, with a method named after the unknown."""

    width: float
    bias: float

    def u(self, x: NDArray, t: float = 0.0) -> NDArray:
        return np.tanh(x[0] / (np.sqrt(2) * self.width) - self.bias * t)


def simulation(n: int, bias: float, integrator: TimeIntegrator, initial: Any = None) -> Simulation:
    """A simulation that starts on the exact front, unless `initial` gives other data."""
    front = Front(width=0.1, bias=bias)
    mesh = meshes.right(n, box=(-0.5, 0.5, 0, 1))
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual)
    boundary = {"left": Dirichlet(front.u), "right": Dirichlet(front.u), "*": Neumann()}
    equation = AllenCahn(star, width=front.width, bias=bias, boundary=boundary, exact=front)
    return Simulation(equation, integrator, initial={"u": initial or front.u})


def run(results: Results, *, n: int = 48, dt: float = 0.1) -> None:
    """Follow the front with each integrator.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    n : int
        The rectangles along a side.
    dt : float
        The step of the integrators that do not adapt.
    """
    marching = {
        "SemiImplicitEuler": SemiImplicitEuler(dt),
        "BDF2": BDF2(dt),
        "BDF2, adaptive": BDF2(),
        "ImplicitMidpoint": ImplicitMidpoint(dt),
    }
    sims = {name: simulation(n, 0.4, each).run(until=3.0) for name, each in marching.items()}
    from_a_ramp = simulation(n, 0.0, PseudoTransient(), initial=lambda x: 2 * x[0])
    # A shift of the front is nearly neutral, and on a coarse mesh it may grow slowly.
    sims["PseudoTransient, no bias"] = from_a_ramp.run_to_steady_state(stable=False)

    errors = {name: sim.errors()["u"] for name, sim in sims.items()}
    results.summary({"n": n, "dt": dt, "errors": errors})
    results.table(
        "errors",
        [{"integrator": name, "steps": sims[name].steps, "error": errors[name]} for name in sims],
    )

    figure, (fronts, differences) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for name, sim in sims.items():
        points, values = sim.field("u").profile((-0.5, 0.5), (0.5, 0.5), n + 1)
        truth = sim.equation.exact.u(points.T, sim.time)
        fronts.plot(points[:, 0], values, label=name)
        fronts.plot(points[::2, 0], truth[::2], "k.", markersize=3)
        differences.plot(points[:, 0], values - truth)
    fronts.set(xlabel="x", ylabel="u", title="The front at t = 3, and at rest (dots: exact)")
    differences.set(xlabel="x", ylabel="u − exact", title="Error along y = 0.5")
    fronts.legend(fontsize="small", loc="upper left")
    results.figure("front", figure)
