"""A flow's state vector, taken apart."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import attrs

from decflow.support.typing import Array


@attrs.define(eq=False, slots=False)
class FlowState:
    """What the terms of a flow are evaluated at. What follows from it is computed when needed."""

    time: float
    stream: Array  # the flux; on triangles, ψ at the fluid's vertices and the flux around each loop
    auxiliary: dict[str, Array]  # the formulation's unknowns that have no time derivative
    scalars: dict[str, Array]  # each on its own vertices, which may include the solids'
    in_fluid: dict[str, Array]  # the same on the fluid's vertices
    _carrier_of: Callable[[Array], Array]
    _vorticity_of: Callable[[FlowState], Array]

    @cached_property
    def carrier(self) -> Array:
        """The velocity as advection takes it."""
        return self._carrier_of(self.stream)

    @cached_property
    def vorticity(self) -> Array:
        return self._vorticity_of(self)
