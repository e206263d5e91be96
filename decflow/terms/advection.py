"""Conservative advection of a scalar, `∫ u v·∇φ − ∮ φ u v·n`. It sees only the flux of `v`."""

from typing import NamedTuple

from decflow.boundary.advected import AdvectedFlux
from decflow.spaces import velocities
from decflow.spaces.operators import Operator
from decflow.support.arrays import scale_rows
from decflow.support.typing import Array, Matrix


class Flux(NamedTuple):
    """A velocity inside the mesh and on its boundary."""

    carrier: Array  # as `Advection.interior` takes it
    speed: Array | None  # `v·n` at the points of the boundary's rule; None if nothing crosses


class Advection(NamedTuple):
    """Its parts in the `interior`, and `crossing` the boundary, unless that is closed."""

    interior: velocities.Advection
    crossing: AdvectedFlux | None

    def gain(self, flux: Flux, values: Array, time: float) -> Array:
        """The term of each vertex's equation."""
        gain = self.interior.gain(flux.carrier, values)
        if self.crossing is None or flux.speed is None:
            return gain
        return gain + self.crossing.gain(flux.speed, values, time)

    def jacobians(
        self, flux: Flux, values: Array, time: float
    ) -> tuple[list[Operator], Operator, Matrix | None]:
        """The derivatives of `gain`: by the values, by the stream vector, and by the speed."""
        by_values, by_stream = self.interior.jacobians(flux.carrier, values)
        if self.crossing is None or flux.speed is None:
            return [by_values], by_stream, None
        on_boundary, density = self.crossing.jacobians(flux.speed, values, time)
        rule = self.crossing.rule
        by_speed = scale_rows((rule.weights * density).ravel(), rule.test_values).T.tocsr()
        return [by_values, on_boundary], by_stream, by_speed
