"""The Rossby-Haurwitz wave on a sphere, beside its exact speed.

An inviscid pattern with four waves around the equator drifts relative to a rigid rotation.
Its angular speed is the slope of its phase over time.
"""

import numpy as np

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    DecflowError,
    HighOrderHodge,
    History,
    ImplicitMidpoint,
    Results,
    Simulation,
    StreamFunctionNS,
    exact,
    meshes,
)

WAVE = exact.RossbyHaurwitz(wavenumber=4)


def phase(sim: Simulation) -> float:
    """The angle of the stream function's component along the wave's spherical harmonic."""
    psi = sim.field("stream_function")
    x, y, z = psi.points.T
    harmonic = z * (x + 1j * y) ** WAVE.wavenumber
    return float(np.angle(psi.weights @ (psi.values * harmonic)))


def solve(
    level: int, until: float, dt: float, order: int | None = None
) -> tuple[Simulation, float]:
    """The flow at the time `until`, and the angular speed of its pattern."""
    mesh = meshes.sphere(level)
    dual = BarycentricDual(mesh)
    star = AnalyticHodge(dual) if order is None else HighOrderHodge(mesh, order=order)
    equation = StreamFunctionNS.from_exact(star, WAVE)  # a simulation starts on the exact wave
    integrator = ImplicitMidpoint(dt)
    history = History(None, {"phase": phase})
    sim = Simulation(equation, integrator, callbacks=[history]).run(until=until)

    longitude = np.unwrap(history["phase"]) / WAVE.wavenumber
    speed, _ = np.polyfit(history["time"], longitude, 1)
    return sim, speed


def run(
    results: Results,
    *,
    levels: tuple[int, ...] = (3, 4, 5),
    until: float = 2.0,
    dt: float = 0.01,
    order: int | None = None,
) -> None:
    """Follow the wave on a sequence of refined icosahedra.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    levels : tuple of int
        Each is a mesh of 20 * 4**level triangles.
    until : float
        The final time. The wave moves a wavelength in 1.7.
    dt : float
        The time step.
    order : int, optional
        Use HighOrderHodge of this order, such as 5 with --levels 2, in place of the paper's star.
    """
    if until <= 0:
        raise DecflowError(f"until must be positive, not {until}.")
    rows = []
    for level in levels:
        sim, speed = solve(level, until, dt, order)
        rows.append(
            {
                "triangles": 20 * 4**level,
                "quantity": "speed",
                "value": speed,
                "reference": WAVE.speed,
                "relative_difference": speed / WAVE.speed - 1,
                "psi_error": sim.errors()["stream_function"],
            }
        )

    axes = sim.field("vorticity").plot()
    axes.set_title(f"Vorticity at time {sim.time:g}")
    results.figure("vorticity", axes)
    sim.write(results.path("wave.vtu"))
    results.table("comparison", rows)
    results.summary({"comparison": rows})
