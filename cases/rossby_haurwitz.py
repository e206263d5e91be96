"""The Rossby-Haurwitz wave on a sphere, beside its exact speed.

An inviscid pattern with four waves around the equator rides a rigid rotation, and lags behind it.
Its speed is the slope of its phase over time.
"""

import numpy as np

from decflow import (
    DecflowError,
    History,
    ImplicitMidpoint,
    Results,
    Simulation,
    StreamFunctionNS,
    exact,
    meshes,
)

from ._benchmark import compared, report

WAVE = exact.RossbyHaurwitz()


def phase(sim: Simulation) -> float:
    """The angle of the stream function's component along the wave's spherical harmonic."""
    psi = sim.field("stream_function")
    x, y, z = psi.points.T
    return float(np.angle(psi.weights @ (psi.values * z * (x + 1j * y) ** WAVE.wavenumber)))


def run(
    results: Results, *, levels: tuple[int, ...] = (3, 4, 5), until: float = 2.0, dt: float = 0.01
) -> None:
    """Follow the wave on icosahedra refined to each of LEVELS. It moves a wavelength in 1.7."""
    if until <= 0:
        raise DecflowError(f"until must be positive, not {until}.")
    rows = []
    for level in levels:
        mesh, history = meshes.sphere(level), History(None, {"phase": phase})
        flow = StreamFunctionNS.from_exact(mesh, WAVE)
        sim = Simulation(flow, ImplicitMidpoint(dt), callbacks=[history]).run(until=until)

        longitude = np.unwrap(history["phase"]) / WAVE.wavenumber
        speed = np.polyfit(history["time"], longitude, 1)[0]
        (row,) = compared({"speed": speed}, {"speed": WAVE.speed}, triangles=len(mesh.simplices(2)))
        rows.append({**row, "psi_error": sim.errors()["stream_function"]})

    axes = sim.field("vorticity").plot()
    axes.set_title(f"Vorticity at time {sim.time:g}")
    results.figure("vorticity", axes)
    sim.write(results.path("wave.vtu"))
    report(results, rows)
