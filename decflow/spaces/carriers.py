"""A velocity in the form that a space's advection takes, its *carrier*."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from decflow.spaces.limiter import Limiter
from decflow.spaces.points import CellRule
from decflow.spaces.rules import FacetRule
from decflow.spaces.velocities import Advection
from decflow.support.typing import Array, Matrix

Sample = Callable[[Array, Array], Array]
"""Gives a velocity at `(m, ..., dim)` points, which lie in `(m,)` cells."""


class Carriers(ABC):
    """The advection of a space by any given velocity. A flow's own is that of its velocities."""

    advection_rule: CellRule
    """For the product of a velocity and two functions."""
    advection: Advection
    """Its stream vector is the one that `stream_of` gives."""
    can_upwind: bool
    """Whether a carrier is the flux through each dual edge, which a `limiter` can upwind."""

    @abstractmethod
    def carrier(self, sample: Sample, is_smooth: bool) -> tuple[Array, Array]:
        """A velocity as `advection` takes it, and at the points of `boundary_rule`.

        One that `is_smooth` within the cells may be sampled more finely.
        """

    @abstractmethod
    def of_flux(self, through_facets: Array) -> Sample:
        """The velocity of a flux that is free of divergence, from its integrals over the facets."""

    @abstractmethod
    def gradient_carrier(self, potential: Array) -> Array:
        """The carrier of `∇potential`. Its advection of 1 is the stiffness times `potential`."""

    @abstractmethod
    def boundary_rule(self, bounded: bool) -> FacetRule:
        """For what a velocity carries through the whole boundary."""

    @abstractmethod
    def limiter(self, fixed: Array) -> Limiter:
        """The flux limiter for a scalar whose values are given at the `fixed` vertices."""

    @abstractmethod
    def stream_of(self, vectors: Any) -> tuple[Any, Any]:
        """From a vector at each vertex or in each cell: the stream vector, and the vectors at the
        points of `boundary_rule`, both flattened. It is linear, and derivatives pass through it.
        """

    @abstractmethod
    def carrier_of(self, vectors: Array) -> tuple[Array, Array]:
        """As `carrier`, from the same vectors as `stream_of`."""

    def to_carrier(self) -> Matrix:
        """Takes the stream vector to the carrier, if that `can_upwind`."""
        raise NotImplementedError
