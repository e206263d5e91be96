"""Warnings about a flow in any dimension: layers, and open boundaries that look unintended."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from decflow.boundary.flow_parts import FlowParts
from decflow.boundary.open_pressure import OpenPressure
from decflow.equations.flow.forces import BodyForce, Buoyancy
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.support.arrays import place
from decflow.support.typing import Array

STEEP = 0.25  # a field that changes by this share of its range across one edge has a layer there
LAYER_LIMIT = 10  # the cell Reynolds or Péclet number from which such a layer oscillates
_WALL_LIMIT = 100  # the same for a moving wall, whose layer may not show on the mesh at all
_VISCOSITY_RATIO = 12  # across one edge; beyond it, the flow past a stiff inclusion was 10 % off
_OBLIQUE = 0.7  # sin 45°: beyond that angle to its normal, a stream runs along an outlet
_NOTICEABLE = 0.02  # a share of the pressure, or of the flux, that changes a result
_OFFSET = 0.05  # of a scalar's range: the distance from its reference that looks unintended
_BACKFLOW = 0.2  # the share of all inflow from which fluid plainly enters through a part


def too_coarse(places: Array, name: str, layers: Array, walls: Array | float = 0) -> str | None:
    """From the Reynolds or Péclet numbers at some `places`: in steep layers, and on moving walls.

    A large one is harmless where the field is smooth, as in a coarse far field.
    """
    excessive = np.maximum(layers * (layers > LAYER_LIMIT), walls * (walls > _WALL_LIMIT))
    if not excessive.max() > 0:
        return None
    where = place(places[excessive.argmax()])
    return (
        f"The mesh is too coarse for this {name} number: the cell {name} number reaches "
        f"{excessive.max():.3g} in a layer near {where}, so expect wiggles. Refine there."
    )


def steep_viscosity(places: Array, ratios: Array) -> str | None:
    """From the factors by which the viscosity changes on the scale of the mesh, at some places."""
    if ratios.max() <= _VISCOSITY_RATIO:
        return None
    return (
        f"The mesh is too coarse for this viscosity, which changes {ratios.max():.3g}-fold between "
        f"neighbouring vertices near {place(places[ratios.argmax()])}, so the flow may be far off. "
        "Refine there, and spread a jump in its logarithm over several cells."
    )


class Survey(NamedTuple):
    """What the checks of a set-up need to know of a flow."""

    boundary: FlowParts
    pressure: OpenPressure | None  # if any facet is open
    forces: list[BodyForce]
    largest_speed: float
    typical_flux: float  # through a cross-section of the flow
    least_flux: float  # any smaller one may be round-off


def of_set_up(
    flow: Survey, transports: Mapping[str, Transport], now: FlowState
) -> Iterator[str | None]:
    """The warnings of conditions that are unlikely to be what the user meant."""
    for force in flow.forces:
        if isinstance(force, Buoyancy):
            yield _missing_reference(flow, force, transports[force.name], now)
    for transport in transports.values():
        yield _missing_inlet_value(flow, transport, now)
    yield _missing_far_field(flow, now)
    yield _missing_pressure_inlet(flow, now)


def _label(name: str) -> str:
    return "the boundary" if name == "*" else repr(name)


def _missing_far_field(flow: Survey, now: FlowState) -> str | None:
    """An outlet that a given stream runs along, which the outlet then stops."""
    boundary = flow.boundary
    is_given = boundary.is_known & ~boundary.is_closed
    is_outlet = boundary.is_open & ~boundary.is_far_field
    if not (is_given.any() and is_outlet.any()):
        return None
    velocity = np.zeros(boundary.space.mesh.points.shape)
    velocity[boundary.vertices[is_given]] = boundary.velocity(boundary.ends, now.time)[is_given]
    normals = boundary.rule.normals[is_outlet].mean(axis=1, keepdims=True)
    at_corners = velocity[boundary.vertices[is_outlet]]
    across = (at_corners * normals).sum(axis=-1, keepdims=True) * normals
    along = np.linalg.norm(at_corners - across, axis=-1)
    if along.max() <= _OBLIQUE * np.linalg.norm(velocity, axis=1).max():
        return None
    where = place(boundary.ends[is_outlet].reshape(along.size, -1)[along.argmax()])
    return (
        f"The given stream runs along an open boundary near {where}, which forces it to cross at "
        "right angles and so distorts the flow. For a free stream, use FarField(velocity) on the "
        "whole outer boundary."
    )


def _missing_pressure_inlet(flow: Survey, now: FlowState) -> str | None:
    """Fluid enters through an `Outflow`, and its dynamic pressure is a noticeable part of the drop.

    If it is most of a constant drop, the set-up is a reservoir that empties, and is meant so.
    """
    boundary = flow.boundary
    if flow.pressure is None:
        return None
    speed = boundary.speed(now.stream)
    flux = boundary.rule.weights * speed
    is_reservoir = boundary.is_open & boundary.is_reservoir & ~boundary.is_far_field
    entering = is_reservoir[:, None] * np.maximum(-flux, 0)
    leaving = boundary.is_open[:, None] * np.maximum(flux, 0)
    if not (entering.any() and leaving.any()):
        return None
    dynamic = np.average(speed**2 / 2, weights=entering)
    if flow.pressure.static.varies:
        drop = flow.pressure.largest_drop(now.time)
        if not 0 < _NOTICEABLE * drop < dynamic:
            return None
        return (
            "Fluid flows back in through an Outflow, whose pressure is then a total one, as in a "
            f"reservoir: the static pressure there falls by {dynamic / drop:.0%} of the largest "
            "given drop. To give the static pressure, use PressureInlet(pressure)."
        )
    pressure = flow.pressure.differences(now.time)
    drop = np.average(pressure, weights=entering) - np.average(pressure, weights=leaving)
    if not _NOTICEABLE * drop < dynamic < drop / 2:
        return None
    return (
        "A pressure difference drives fluid in through an Outflow, whose pressure is then a total "
        f"one, as in a reservoir: the static drop is {dynamic / drop:.0%} less than the given one. "
        "To give the static pressure, use PressureInlet(pressure)."
    )


def _missing_inlet_value(flow: Survey, transport: Transport, now: FlowState) -> str | None:
    """Much of the fluid enters where the scalar's condition gives it no value."""
    boundary = flow.boundary
    if boundary.is_closed.all():
        return None
    outflow = (boundary.rule.weights * boundary.speed(now.stream)).sum(axis=1)
    inflow = ~boundary.is_closed * np.maximum(-outflow, 0)
    if inflow.sum() <= max(_NOTICEABLE * flow.typical_flux, flow.least_flux):
        return None
    for part in transport.parts:
        gives_only_flux = part.imposed.flux is not None
        share = inflow[np.isin(boundary.facets, part.facets)].sum() / inflow.sum()
        if gives_only_flux and share > _BACKFLOW:
            return (
                f"Fluid enters through {_label(part.name)}, where a Neumann condition gives it no "
                f"{transport.name}, so it takes that of the fluid inside. Give the value outside "
                "with InletOutlet(value), or with Dirichlet(value) on an inlet."
            )
    return None


def _missing_reference(
    flow: Survey, force: Buoyancy, transport: Transport, now: FlowState
) -> str | None:
    """The fluid and its given surroundings are all lighter, or all heavier, than the reference."""
    outside = transport.diffusion.boundary.outside_values(now.time)
    values = np.concatenate([now.in_fluid[force.name], outside])
    offset = max(values.min(), -values.max())
    if offset <= _OFFSET * np.ptp(values) or force.reference(now.time).any():
        return None
    boundary = flow.boundary
    has_given_inflow = (boundary.is_known & ~boundary.is_closed).any()
    if not has_given_inflow and _missing_inlet_value(flow, transport, now):
        return None  # no fluid enters with a value, so the scalar drifts from its reference
    mesh = boundary.space.mesh
    lift = np.sign(values[0]) * offset * force.per_unit(now.time).mean(axis=(0, 1))
    head = (
        np.abs(mesh.gluing.periods @ lift).max() if mesh.gluing and boundary.is_known.any() else 0.0
    )
    has_pressure = boundary.is_open & ~boundary.is_far_field
    if flow.pressure and has_pressure.any():
        # A given pressure that varies with height may balance the buoyancy, in part or whole.
        pressure = flow.pressure.static(now.time)[has_pressure]
        hydrostatic = boundary.rule.points[has_pressure] @ lift
        if np.ptp(hydrostatic - pressure) > np.ptp(hydrostatic) / 2:
            head = max(head, np.ptp(hydrostatic))
    round_off = 1e-9 * np.abs(lift).max() * mesh.geometry.extent
    if head <= _NOTICEABLE * flow.largest_speed**2 / 2 + round_off:
        return None
    remedy = "reference_temperature" if force.name == "temperature" else "Scalar(reference=)"
    return (
        f"The {force.name} lies between {values.min():.4g} and {values.max():.4g}, but buoyancy "
        f"counts from 0, as if the fluid outside had that value, and this drives a flow. Give the "
        f"value outside as {remedy}."
    )
