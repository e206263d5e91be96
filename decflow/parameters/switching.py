"""The direction in which a side branch leaves a branch point."""

import numpy as np

from decflow.parameters.arclength import Curve
from decflow.parameters.crossings import Crossing
from decflow.parameters.rates import spectrum_at
from decflow.stability.departure import linear_range
from decflow.stability.growth import GrowingMode
from decflow.support.typing import Array
from decflow.systems import norms

_MULTIPLE = 1e-3  # of the diffusion rate: modes whose rates differ by less turn neutral together
_ALONG_MODE = 0.9  # the cosine above which the known branch runs along the mode
_SATURATED = 3  # the amplitude that a side branch reaches, over that at which it is nonlinear


def side_directions(curve: Curve, crossing: Crossing, tangent: Array, sense: float) -> list[Array]:
    """Directions to try, which are orthogonal to the `tangent` of the known branch.

    At a simple branch point there is one: the neutral mode. At a multiple one the branches leave
    along some combinations of the modes. The curve's scales are raised to suit the modes.
    """
    position = crossing.position
    spectrum = spectrum_at(curve, position)
    spectrum.cover([0])
    sizes = np.abs(spectrum.rates)
    is_neutral = sizes <= sizes.min() + _MULTIPLE * spectrum.slowest
    modes = [spectrum.modes[k].real for k in np.argsort(sizes) if is_neutral[k]]
    if len(modes) > 1:
        curve.family.may_have_neutral_modes = True  # a pattern may be free to slide
        modes += [modes[0] + modes[1], modes[0] - modes[1]]
    # The sign is that of the largest entry, so that it does not depend on round-off.
    modes = [mode / mode[np.abs(mode).argmax()] for mode in modes]

    system = curve.system(position[-1])
    state = position[:-1]
    neutral = GrowingMode(0j, modes[0])
    shift = crossing.slope or spectrum.slowest
    change = linear_range(system.evolution, state, 0.0, curve.family.solver, neutral, shift)
    if change is not None:
        curve.scales = np.maximum(curve.scales, _SATURATED * norms.largest_entries(system, change))
    elif not np.any(curve.scales):  # a linear equation, whose modes have no size of their own
        curve.scales = norms.largest_entries(system, modes[0])

    weights = curve.weights(position)
    tangent = tangent / np.linalg.norm(weights * tangent)
    directions = []
    for mode in modes:
        direction = np.append(mode, 0.0)
        direction /= np.linalg.norm(weights * direction)
        if abs((weights * direction) @ (weights * tangent)) > _ALONG_MODE:
            direction = np.append(0 * mode, curve.span)
        direction -= (weights * direction) @ (weights * tangent) * tangent
        directions.append(sense * direction)
    return directions
