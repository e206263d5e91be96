"""What one call of `rate` shows: the flux through a boundary, and set-ups that need a warning."""

from collections.abc import Callable, Iterator

import numpy as np

from decflow.equations.user.calls import Call
from decflow.equations.user.terms import Terms
from decflow.errors import DecflowError
from decflow.support.arrays import place
from decflow.support.typing import Array
from decflow.terms.mixing import excess_mixing
from decflow.terms.storage import Inlets

_RESOLVED_PECLET = 4.0  # of a cell; centered advection begins to wiggle at 2
_UNDERSHOOT = 0.01  # of its largest value: how far a diffusivity may fall below zero


def diffusion_of(call: Call, field: str | None, owner: str) -> int:
    """Which call of `diffusion` `heat_flow` is about: that of the unknown `field`."""
    names = [each.unknown or each.name for each in call.diffused]
    if not names:
        raise DecflowError(
            f"{owner} has no heat_flow or heat_flux, since its rate does not call self.diffusion."
        )
    if field is None and (len(set(names)) == 1 or "temperature" in names):
        field = "temperature" if "temperature" in names else names[0]
    if field not in names:
        raise DecflowError(
            f"field must name an unknown that diffuses, one of {tuple(dict.fromkeys(names))}; "
            f"not {field!r}."
        )
    return names.index(field)


def weights_in_equations(
    terms: Terms, index: int, residual: Callable[[Call], Array], rows: dict[str, slice]
) -> dict[str, Array]:
    """For each equation that has a call of `diffusion`: the factor by which `rate` multiplies it.

    That is how the equation's residual responds to a further load in that call.
    """
    plain = Call()
    base = residual(plain)
    diffused = plain.diffused[index]
    areas = terms.space.vertex_areas
    size = np.abs(diffused.diffusivity).max() * (np.abs(diffused.values).max() or 1.0)
    load = areas * (size or 1.0) / terms.space.mesh.geometry.extent**2
    response = residual(Call(added={index: load})) - base
    return {name: response[each] / load for name, each in rows.items() if response[each].any()}


def held_inlets(call: Call) -> dict[str, Inlets]:
    """For each advected unknown: where an `InletOutlet` holds it, if it does anywhere."""
    found = {}
    for each in call.advected:
        if each.unknown is not None and each.crossing.has_inlets:
            diffusive = call.diffusivity(each.name) / each.crossing.widths
            is_held = each.crossing.is_held(each.speed, np.maximum(each.fastest, diffusive))
            if is_held.any():
                found[each.unknown] = Inlets(each.crossing, is_held)
    return found


def doubts(call: Call, terms: Terms) -> Iterator[str | None]:
    """What to tell the user of the terms of a call."""
    for each in call.advected:
        if each.unstable_inflow > _RESOLVED_PECLET * call.diffusivity(each.name):
            yield (
                f"The velocity carries {each.name!r} in through a boundary that gives it no value, "
                "with too little diffusion for this mesh, so errors can grow there. Give "
                "Dirichlet or InletOutlet where fluid enters, or name the boundary in walls=."
            )
        for own in call.diffused:
            if each.limited is not None and np.array_equal(own.values, each.values):
                stiffness = terms.space.stiffness(own.diffusivity)
                yield excess_mixing(each.unknown or each.name, each.values, each.limited, stiffness)

    for own in (own for own in call.diffused if own.is_interpolated):
        is_negative = own.diffusivity < -_UNDERSHOOT * own.diffusivity.max()
        if is_negative.any():
            where = place(terms.space.coefficient_points[0][is_negative][0])
            yield (
                f"The mesh is too coarse for the diffusivity of {own.name!r}: near {where} it "
                "varies so fast that its polynomial is negative between the vertices, and the "
                "result may be far off. Refine there, or give smoother initial values. Give a jump "
                "as a dict by region."
            )
