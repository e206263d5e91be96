"""The two cylinder benchmarks with a high-order star: steady drag, and vortex shedding.

Stability limits the step, so it is close to that limit. The signal is ψ at the peer's probe.
"""

from typing import Any

import numpy as np

from benchmarks.ladders import Ladders, ladder
from benchmarks.ours.channel import HEIGHT, channel_mesh
from benchmarks.peers.strouhal import (
    DIAMETER,
    LATEST,
    LOOK_EVERY,
    MEAN_INFLOW,
    settled,
    strouhal_numbers,
)
from decflow import (
    BDF2,
    Callback,
    Every,
    HighOrderHodge,
    History,
    HodgeOperator,
    Inflow,
    Outflow,
    Simulation,
    StreamFunctionNS,
    Wall,
    converge,
    force,
)

_DRAG = ("finest", "growth", "coarsest", "order", "tolerance")
DRAG_LADDERS: Ladders = {
    1e-4: ladder(_DRAG, *((0.04, 0.8, 0.4, order, 1e-4) for order in (3, 4, 5, 6, 7))),
    1e-7: ladder(_DRAG, *((0.03, 0.4, 0.4, order, 1e-7) for order in (5, 6, 7, 8))),
}
_STROUHAL = ("finest", "growth", "coarsest", "order", "step", "tolerance")
STROUHAL_LADDERS: Ladders = {
    5e-3: ladder(
        _STROUHAL,
        (0.05, 0.4, 0.4, 4, 17e-4, 5e-3),
        (0.04, 0.4, 0.5, 4, 16e-4, 5e-3),
        (0.04, 0.3, 0.5, 4, 16e-4, 5e-3),
        (0.04, 0.3, 0.3, 5, 11e-4, 5e-3),
    ),
    5e-4: ladder(
        _STROUHAL,
        (0.04, 0.3, 0.3, 5, 11e-4, 5e-4),
        (0.04, 0.3, 0.3, 6, 8e-4, 5e-4),
        (0.04, 0.3, 0.3, 7, 6e-4, 5e-4),
    ),
}
_PROBE = (0.3, 0.2)
_SLOW_INFLOW = 0.2


def channel_flow(
    hodge: Any, mean: float = MEAN_INFLOW, viscosity: float = 1e-3
) -> StreamFunctionNS:
    inlet = Inflow(lambda x: (6 * mean * x[1] * (HEIGHT - x[1]) / HEIGHT**2, 0))
    boundary = {"inlet": inlet, "outlet": Outflow(), "*": Wall()}
    return StreamFunctionNS(hodge, viscosity=viscosity, boundary=boundary)


def _slow_flow(hodge: HodgeOperator) -> StreamFunctionNS:
    return channel_flow(hodge, _SLOW_INFLOW)


def _drag_coefficient(sim: Simulation) -> float:
    return float(2 * force(sim, "cylinder")[0] / (_SLOW_INFLOW**2 * DIAMETER))


def drag(finest: float, growth: float, coarsest: float, order: int, tolerance: float) -> float:
    hodge = HighOrderHodge(channel_mesh(finest, growth, coarsest), order)
    # A given start skips the lower orders, whose set-up costs more than they save on a small run.
    start = {"vorticity": 0} if order <= 4 else None
    sim = Simulation(_slow_flow(hodge), initial=start)
    return _drag_coefficient(sim.run_to_steady_state(tolerance, stable=False))


def converged_drag(tolerance: float) -> float:
    plain = HighOrderHodge(channel_mesh(0.04, 0.5, 0.2))
    return converge(_slow_flow, plain, _drag_coefficient, tolerance).value


def strouhal(
    finest: float, growth: float, coarsest: float, order: int, step: float, tolerance: float
) -> float:
    """March from Stokes flow until the cycle settles."""
    hodge = HighOrderHodge(channel_mesh(finest, growth, coarsest), order)
    stokes = Simulation(channel_flow(hodge, viscosity=1)).run_to_steady_state(1e-3, stable=False)
    probe = np.linalg.norm(hodge.mesh.points - _PROBE, axis=1).argmin()
    signal = {"psi": lambda sim: sim.cochain("stream_function").values[probe]}
    history = History(None, signal, Every(steps=5))

    def stop_if_settled(sim: Simulation) -> None:
        if sim.steps and settled(history["time"], history["psi"], tolerance):
            sim.stop()

    watch = Callback(stop_if_settled, Every(steps=round(LOOK_EVERY / step)))
    Simulation(channel_flow(hodge), BDF2(step), stokes, [history, watch]).run(2 * LATEST)
    return float(strouhal_numbers(history["time"], history["psi"])[-1])
