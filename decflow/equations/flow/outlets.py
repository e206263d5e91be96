"""An outlet into a resistance `R` and a compliance `C`: Frank's Windkessel model.

With the outflow `Q`, the outlet's pressure rises by `q`, and `C dq/dt = Q − q/R`.
"""

from collections.abc import Mapping
from numbers import Real

import numpy as np
from scipy import sparse

from decflow.boundary.assignment import Part
from decflow.boundary.flow_parts import FlowParts
from decflow.equations.flow.extras import Extra, Terms, numbers
from decflow.equations.flow.state import FlowState
from decflow.errors import DecflowError
from decflow.support.typing import Array, Data


class Windkessel(Extra):
    """The unknown is `q / ρ`. With no compliance it is algebraic."""

    def __init__(self, boundary: FlowParts, part: Part, density: float) -> None:
        self.name = f"pressure at {part.name}"
        self.block = numbers(1, boundary.space)
        self.rows = boundary.rows(part.facets)
        self._density = density
        self._conductance = density / part.imposed.resistance
        if part.imposed.compliance:
            self.mass = sparse.csr_array([[density * part.imposed.compliance]])
            self.initial_names = (self.name,)
        weights = np.zeros(boundary.rule.weights.shape)
        weights[self.rows] = boundary.rule.weights[self.rows]
        self._area = weights.sum()
        outflow = weights.ravel() @ boundary.speed_matrix
        self._outflow = sparse.csr_array(outflow[None])

    def residual(self, now: FlowState) -> Array:
        return self._outflow @ now.stream - self._conductance * now.auxiliary[self.name]

    def linear_terms(self) -> Terms:
        yield self.name, "stream", self._outflow
        yield self.name, self.name, sparse.csr_array([[-self._conductance]])
        yield "stream", self.name, -self._outflow.T.tocsr()

    def scale(self, values: Array, speed: float) -> float:
        return max(abs(values[0]), speed * self._area / self._conductance)

    def initial(self, data: Mapping[str, Data], time: float) -> Array:
        given = data.get(self.name, 0)
        if not (isinstance(given, Real) and np.isfinite(float(given))):
            raise DecflowError(f"The initial {self.name} must be a number, not {given!r}.")
        return np.array([given / self._density])


def windkessels(boundary: FlowParts, density: float) -> list[Windkessel]:
    """One for each outlet that has a resistance."""
    return [Windkessel(boundary, p, density) for p in boundary.parts if p.imposed.resistance]


def added_pressure(outlets: list[Windkessel], boundary: FlowParts, now: FlowState) -> Array:
    """`q / ρ` at the points of the boundary's rule."""
    pressure = np.zeros(boundary.rule.weights.shape)
    for outlet in outlets:
        pressure[outlet.rows] = now.auxiliary[outlet.name]
    return pressure
