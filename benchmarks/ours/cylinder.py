"""Vortex shedding: march from Stokes flow, carry the wake to a refined mesh, and extrapolate.

Stability limits the step, so it is close to that limit. The signal is ψ at the peer's probe.
"""

from typing import Any

import numpy as np

from benchmarks.ours.channel import HEIGHT, channel_mesh
from benchmarks.peers.strouhal import strouhal_number
from decflow import (
    BDF2,
    Complex,
    Every,
    History,
    Inflow,
    Outflow,
    Simulation,
    StreamFunctionNS,
    Wall,
)

# The error scatters between like meshes, so the rungs near the tolerance are close together.
_SIZES = (0.0105, 0.0095, 0.0085, 0.0075, 0.007, 0.005)
LADDER: tuple[dict[str, Any], ...] = tuple({"finest": size} for size in _SIZES)
_PROBE = (0.3, 0.2)
_STEP_PER_SIZE = 0.35
_COARSE_TIME, _FINE_TIME = 2.6, 1.7


def _flow(mesh: Complex, viscosity: float = 1e-3) -> StreamFunctionNS:
    inlet = Inflow(lambda x: (6 * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0))
    boundary = {"inlet": inlet, "outlet": Outflow(), "*": Wall()}
    return StreamFunctionNS(mesh, viscosity=viscosity, boundary=boundary)


def _march(mesh: Complex, start: Simulation, size: float, until: float) -> tuple[Simulation, float]:
    probe = np.linalg.norm(mesh.points - _PROBE, axis=1).argmin()
    signal = {"psi": lambda sim: sim.field("stream_function").values[probe]}
    history = History(None, signal, Every(steps=5))
    dt = until / np.ceil(until / (_STEP_PER_SIZE * size))
    sim = Simulation(_flow(mesh), BDF2(dt), start, [history]).run(until)
    return sim, strouhal_number(history["time"], history["psi"])


def strouhal(finest: float) -> float:
    mesh = channel_mesh(finest)
    stokes = Simulation(_flow(mesh, viscosity=1)).run_to_steady_state(1e-3)
    wake, coarse = _march(mesh, stokes, finest, _COARSE_TIME)
    _, fine = _march(mesh.refined(), wake, finest / 2, _FINE_TIME)
    return (4 * fine - coarse) / 3
