"""What one call of `rate` was given, and which terms it asked for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from decflow.boundary.advected import AdvectedFlux
from decflow.derivatives import value_of
from decflow.forms.tensors import least_values
from decflow.support.typing import Array
from decflow.terms.mixing import Limited
from decflow.terms.sides import Side


class Diffused(NamedTuple):
    """A call of `diffusion`."""

    name: str  # whose conditions applied
    unknown: str | None  # the one that diffused, if it was no function of the unknowns
    values: Array
    diffusivity: Array
    is_interpolated: bool  # from values that are all zero or positive


class Advected(NamedTuple):
    """A call of `advection`."""

    name: str
    unknown: str | None
    values: Array
    crossing: AdvectedFlux
    speed: Array  # `v·n` on the boundary, times any capacity
    fastest: float  # the greatest such speed in any direction
    unstable_inflow: float  # `speed · edge length` where fluid enters with no value
    limited: Limited | None
    leaving: Callable[[], Array]  # what the velocity carries out, per unit area


@attrs.define
class Call:
    """`fields` has the unknowns of degree 0.

    If `is_weak`, each term returns its integrals against the test functions, with no `M⁻¹`. That
    serves a rate which is known to be a sum of terms.
    """

    fields: dict[str, Any] = attrs.Factory(dict)
    is_weak: bool = False
    added: dict[int, Array] = attrs.Factory(dict)  # a further load for some calls of `diffusion`
    has_sources: bool = True  # whether `weighted` gives its term, or zero
    side: Side | None = None  # if given, `weighted` integrates only there
    diffused: list[Diffused] = attrs.Factory(list)
    advected: list[Advected] = attrs.Factory(list)

    def unknown_of(self, values: Array) -> str | None:
        """The unknown that `values` are; None for a function of the unknowns."""
        for name, own in self.fields.items():
            is_copy = len(self.fields) == 1 and np.array_equal(value_of(own), values)
            if is_copy or np.may_share_memory(value_of(own), values):
                return name
        return None

    def diffusivity(self, name: str) -> float:
        """The mean size of that of the latest `diffusion` under an unknown's conditions, or 0."""
        sizes = [
            np.abs(least_values(each.diffusivity)).mean()
            for each in self.diffused
            if each.name == name
        ]
        return float(sizes[-1]) if sizes else 0.0
