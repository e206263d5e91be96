"""What a field may know of itself beyond its values at points."""

from typing import Any, NamedTuple

import numpy as np

from decflow.support.typing import Array


class Flux(NamedTuple):
    """A divergence-free velocity: that of a flow's fluxes, plus a `uniform` vector."""

    through_facets: Array
    uniform: Array  # (dim,)


class Details(NamedTuple):
    """Each is None for a field that lacks it."""

    nodal: Array | None = None  # (elements, n, ...): polynomials that may jump between elements
    flux: Flux | None = None
    plane: Array | None = None  # of a slice: the `plane_axes` in which it is drawn
    values: Array | None = None  # those that `nodal` and `flux` go with, once a field has them


def flux_of_result(ufunc: np.ufunc, operands: list[Flux | Array | None]) -> Flux | None:
    """The flux of a linear combination of velocities; None for any other result.

    An operand is a velocity's flux, a number or a constant vector, or else None.
    """
    fluxes = [each for each in operands if isinstance(each, Flux)]
    constants = [each for each in operands if isinstance(each, np.ndarray)]
    if not fluxes or len(fluxes) + len(constants) < len(operands):
        return None
    is_sum = ufunc in (np.add, np.subtract, np.negative, np.positive)
    is_by_number = len(constants) == 1 and constants[0].ndim == 0
    is_scaling = ufunc is np.multiply or (ufunc is np.divide and operands[0] is fluxes[0])
    if not (is_sum or (is_scaling and is_by_number)):
        return None
    facets: list[Any] = []
    uniform: list[Any] = []
    for each in operands:
        if isinstance(each, Flux):
            facets.append(each.through_facets)
            uniform.append(each.uniform)
        else:
            facets.append(0.0 if is_sum else each)
            uniform.append(each)
    return Flux(ufunc(*facets), ufunc(*uniform))
