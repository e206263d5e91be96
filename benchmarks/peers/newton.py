"""Newton's method with reused factorizations, and continuation in a parameter and the order."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Stages = Sequence[tuple[int, Sequence[float]]]
"""Element orders, each with the Reynolds or Rayleigh numbers to pass through at that order."""

ROUGH = 0.2
FINAL = 1e-4
CONTRACTION = 0.5
MAX_STEPS = 25

Flow = TypeVar("Flow", bound="SteadyFlow")


class SteadyFlow(Protocol):
    """A discrete steady problem at one element order."""

    state: Vector
    psi: slice
    parameter: float

    def factorize(self) -> None:
        """Assemble and factorize the Jacobian at the current state."""

    def correction(self) -> Vector:
        """Apply the last factorization to the current residual."""

    def start_from(self: Flow, coarse: Flow) -> None:
        """Take the state of a lower order on the same mesh."""


def newton(flow: SteadyFlow, tolerance: float) -> None:
    """Iterate until psi moves by less than `tolerance`, refactorizing only when progress slows."""
    flow.factorize()
    previous = np.inf
    for _ in range(MAX_STEPS):
        step = flow.correction()
        if np.linalg.norm(step[flow.psi]) > CONTRACTION * previous:
            flow.factorize()
            step = flow.correction()
        flow.state -= step
        previous = float(np.linalg.norm(step[flow.psi]))
        if previous < tolerance * np.linalg.norm(flow.state[flow.psi]):
            return
    raise RuntimeError(f"Newton's method did not converge at parameter {flow.parameter:g}")


def continuation(
    discretize: Callable[[int], Flow], stages: Stages, tolerance: float = FINAL
) -> Flow:
    """Follow `stages` from rest, solving all but the last problem only roughly."""
    flows: list[Flow] = []
    for order, parameters in stages:
        flow = discretize(order)
        if flows:
            flow.start_from(flows[-1])
        flows.append(flow)
        for flow.parameter in parameters:
            last = len(flows) == len(stages) and flow.parameter == parameters[-1]
            newton(flow, tolerance if last else ROUGH)
    return flows[-1]
