"""A flow's state vector, taken apart."""

from typing import NamedTuple

from decflow.support.typing import Array


class FlowState(NamedTuple):
    """What the terms of a flow are evaluated at."""

    time: float
    stream: Array  # ψ at the fluid's vertices, and the flux around each loop
    carrier: Array  # the velocity as advection takes it
    vorticity: Array
    scalars: dict[str, Array]  # each on its own vertices, which may include the solids'
    in_fluid: dict[str, Array]  # the same on the fluid's vertices
