"""Unknowns that a flow's options add to its state, whatever its formulation."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np

from decflow.equations.flow.state import FlowState
from decflow.equations.flow.unknowns import Block
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data
from decflow.systems.system import Constraints

Terms = Iterator[tuple[str, str, Operator]]
"""The names of an equation and of an unknown, and the derivative of the one by the other."""


def numbers(count: int, fluid: Space) -> Block:
    """The block of a few free numbers, which at high order belong to every element."""
    none = np.zeros(count)
    return Block(Constraints.fixing(none > 0, Timed(lambda _: none)), fluid.global_gather(count))


class Extra(ABC):
    """`mass @ d(values)/dt = residual`. Terms find the values in `now.auxiliary[name]`."""

    name: str
    block: Block
    mass: Operator | None = None  # None if the unknown is algebraic
    initial_names: tuple[str, ...] = ()  # those that it adds to the formulation's
    varies: bool | None = False

    @abstractmethod
    def residual(self, now: FlowState) -> Array: ...

    @abstractmethod
    def linear_terms(self) -> Terms:
        """The constant terms of the Jacobian, which an IMEX step takes implicitly."""

    def jacobians(self, now: FlowState) -> Terms:
        """The derivatives of `residual`, and any of the flow by this unknown that it leaves out."""
        return self.linear_terms()

    @abstractmethod
    def scale(self, values: Array, speed: float) -> float:
        """As `System.scales`, in a flow of that typical speed."""

    def frequency(self, values: Array) -> float:
        """That of the waves which its explicit terms add."""
        return 0.0

    def initial(self, data: Mapping[str, Data], time: float) -> Array:
        return self.block.constraints.lift(time)

    def prolonged(self, coarse: Space, values: Array, whole: Space) -> Array:
        """From its values on the fluid of another mesh or order. `whole` has the solids."""
        return values
