"""Warnings about a flow: a mesh that is too coarse, and open boundaries that look unintended."""

import numpy as np

from decflow.complexes import Complex
from decflow.equations.flow.forces import Buoyancy
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.transport import Transport
from decflow.support.arrays import place, scatter
from decflow.support.typing import Array

_STEEP = 0.25  # a field that changes by this share of its range across one edge has a layer there
_LAYER_LIMIT = 10  # the cell Reynolds or Péclet number from which such a layer oscillates
_WALL_LIMIT = 100  # the same for a moving wall, whose layer may not show on the mesh at all
_VISCOSITY_RATIO = 12  # across one edge; beyond it, the flow past a stiff inclusion was 10 % off
_OBLIQUE = 0.7  # sin 45°: beyond that angle to its normal, a stream runs along an outlet
_NOTICEABLE = 0.02  # a share of the pressure, or of the flux, that changes a result
_INLET_DAMPING = 2e-3  # pulsatile flows with more than this were off by 2 % or more
_PRESSURE_ERROR = 0.03  # of a static drop; the discharge was off by one to five times as much
_OFFSET = 0.05  # of a scalar's range: the distance from its reference that looks unintended
_BACKFLOW = 0.2  # the share of all inflow from which fluid plainly enters through a part


def _label(name: str) -> str:
    return "the boundary" if name == "*" else repr(name)


def _too_coarse(mesh: Complex, name: str, layers: Array, walls: Array | float = 0) -> str | None:
    """From each edge's Reynolds or Péclet number, where the field is steep and on moving walls.

    A large one is harmless where the field is smooth, as in a coarse far field.
    """
    excessive = np.maximum(layers * (layers > _LAYER_LIMIT), walls * (walls > _WALL_LIMIT))
    if not excessive.max() > 0:
        return None
    where = place(mesh.geometry.edge_middles[excessive.argmax()])
    return (
        f"The mesh is too coarse for this {name} number: the cell {name} number reaches "
        f"{excessive.max():.3g} in a layer near {where}, so expect wiggles. Refine there."
    )


def coarse_for_velocity(momentum: MomentumEquation, now: FlowState) -> str | None:
    velocities = momentum.velocities
    boundary = momentum.boundary
    mesh = velocities.mesh
    viscosity = momentum.viscosity.at_vertices(now)
    if np.ndim(viscosity):
        viscosity = np.asarray(viscosity)[mesh.simplices(1)].mean(axis=1)
    per_flux = 1 / np.where(viscosity > 0, viscosity, np.inf)
    layers = np.abs(velocities.flux @ now.stream) * per_flux
    sliding = boundary.is_closed * np.abs(boundary.motion(now.time).sliding)
    if layers.max() > _LAYER_LIMIT:
        layers *= velocities.roughness(now.stream) > _STEEP
    walls = scatter(boundary.edges, sliding, len(layers)) * per_flux
    return _too_coarse(mesh, "Reynolds", layers, walls)


def coarse_for_viscosity(momentum: MomentumEquation, now: FlowState) -> str | None:
    """The velocity has a kink where `ν` jumps, which its recovery spreads into the stiff side."""
    viscosity = np.asarray(momentum.viscosity.base(now))
    if viscosity.ndim == 0:
        return None
    mesh = momentum.velocities.mesh
    ends = viscosity[mesh.simplices(1)]
    ratios = ends.max(axis=1) / np.where(ends.min(axis=1) > 0, ends.min(axis=1), np.inf)
    if ratios.max() <= _VISCOSITY_RATIO:
        return None
    where = place(mesh.geometry.edge_middles[ratios.argmax()])
    return (
        f"The mesh is too coarse for this viscosity, which changes {ratios.max():.3g}-fold between "
        f"neighbouring vertices near {where}, so the flow may be far off. Refine there, and spread "
        "a jump in its logarithm over several cells."
    )


def coarse_for_scalar(
    momentum: MomentumEquation, transport: Transport, scale: float, now: FlowState
) -> str | None:
    """A limited scheme makes no wiggles, so it draws no warning."""
    if transport.is_bounded:
        return None
    mesh = momentum.velocities.mesh
    diffusivity = transport.diffusivity_in_fluid(now.time)
    is_steep = momentum.velocities.space.roughness(now.in_fluid[transport.name]) > _STEEP * scale
    per_flux = is_steep / np.where(diffusivity > 0, diffusivity, np.inf)
    flux = np.abs(momentum.velocities.flux @ now.stream)
    return _too_coarse(mesh, "Péclet", flux * per_flux[mesh.topology.facet_cells].max(axis=1))


def coarse_for_pressure_drop(momentum: MomentumEquation, now: FlowState) -> str | None:
    """A static drop that is small beside the error, `u² (h / width)²`, of the dynamic pressure."""
    boundary = momentum.boundary
    is_static = boundary.is_open & ~boundary.is_reservoir
    is_second_order = momentum.velocities.space.has_diagonal_mass
    if not (momentum.openings and is_second_order and is_static.any()):
        return None
    speeds = (boundary.outflow_matrix @ now.stream) / boundary.lengths
    inlet = is_static & (speeds < 0)
    drop = momentum.openings.pressure.largest_drop(now.time)
    if not (drop and inlet.any()):
        return None
    error = (speeds[inlet].min() / inlet.sum()) ** 2
    if error <= _PRESSURE_ERROR * drop:
        return None
    return (
        f"The mesh is too coarse for this pressure drop, which is only {drop / error:.0f} times "
        "the error in the dynamic pressure at the PressureInlet, so the discharge may be far off. "
        "Refine across the inlet, or use HighOrderHodge."
    )


def coarse_for_inlet_profile(momentum: MomentumEquation, now: FlowState) -> str | None:
    """The stabilization of a static inlet changes a profile that is far from its polynomials."""
    if momentum.openings is None:
        return None
    allowed = _INLET_DAMPING
    if momentum.velocities.space.has_diagonal_mass:
        # The damping also cancels the error of the dynamic pressure, which is no change.
        boundary = momentum.boundary
        entering = boundary.is_open & (boundary.outflow_matrix @ now.stream < 0)
        allowed = max(allowed, 1.5 / max(entering.sum(), 1) ** 2)
    if momentum.openings.relative_damping(now.stream) <= allowed:
        return None
    return (
        "The mesh is too coarse for the velocity profile at the PressureInlet: the stabilization "
        "there changes it, by several percent or more. Refine across the inlet until the cell "
        "Reynolds number is near 2, or use HighOrderHodge with a higher order."
    )


def missing_far_field(momentum: MomentumEquation, now: FlowState) -> str | None:
    """An outlet that a given stream runs along, which the outlet then stops."""
    boundary = momentum.boundary
    is_given = boundary.is_known & ~boundary.is_closed
    is_outlet = boundary.is_open & ~boundary.is_far_field
    if not (is_given.any() and is_outlet.any()):
        return None
    velocity = np.zeros(momentum.velocities.mesh.points.shape)
    velocity[boundary.vertices[is_given]] = boundary.velocity(boundary.ends, now.time)[is_given]
    tangents = (boundary.chords / boundary.lengths[:, None])[is_outlet]
    along = np.abs(np.einsum("ekd,ed->ek", velocity[boundary.vertices[is_outlet]], tangents))
    if along.max() <= _OBLIQUE * np.linalg.norm(velocity, axis=1).max():
        return None
    where = place(boundary.ends[is_outlet].reshape(along.size, -1)[along.argmax()])
    return (
        f"The given stream runs along an open boundary near {where}, which forces it to cross at "
        "right angles and so distorts the flow. For a free stream, use FarField(velocity) on the "
        "whole outer boundary."
    )


def missing_pressure_inlet(momentum: MomentumEquation, now: FlowState) -> str | None:
    """Fluid enters through an `Outflow`, and its dynamic pressure is a noticeable part of the drop.

    If it is most of a constant drop, the set-up is a reservoir that empties, and is meant so.
    """
    boundary = momentum.boundary
    if momentum.openings is None:
        return None
    speed = boundary.speed(now.stream)
    flux = boundary.rule.weights * speed
    is_reservoir = boundary.is_open & boundary.is_reservoir & ~boundary.is_far_field
    entering = is_reservoir[:, None] * np.maximum(-flux, 0)
    leaving = boundary.is_open[:, None] * np.maximum(flux, 0)
    if not (entering.any() and leaving.any()):
        return None
    openings = momentum.openings
    dynamic = np.average(speed**2 / 2, weights=entering)
    if openings.pressure.static.varies:
        drop = openings.pressure.largest_drop(now.time)
        if not 0 < _NOTICEABLE * drop < dynamic:
            return None
        return (
            "Fluid flows back in through an Outflow, whose pressure is then a total one, as in a "
            f"reservoir: the static pressure there falls by {dynamic / drop:.0%} of the largest "
            "given drop. To give the static pressure, use PressureInlet(pressure)."
        )
    pressure = openings.pressure.differences(now.time)
    drop = np.average(pressure, weights=entering) - np.average(pressure, weights=leaving)
    if not _NOTICEABLE * drop < dynamic < drop / 2:
        return None
    return (
        "A pressure difference drives fluid in through an Outflow, whose pressure is then a total "
        f"one, as in a reservoir: the static drop is {dynamic / drop:.0%} less than the given one. "
        "To give the static pressure, use PressureInlet(pressure)."
    )


def missing_inlet_value(
    momentum: MomentumEquation, transport: Transport, now: FlowState
) -> str | None:
    """Much of the fluid enters where the scalar's condition gives it no value."""
    boundary = momentum.boundary
    if boundary.is_closed.all():
        return None
    inflow = ~boundary.is_closed * np.maximum(-(boundary.outflow_matrix @ now.stream), 0)
    if inflow.sum() <= max(_NOTICEABLE * np.ptp(now.stream), momentum.least_scale(now.scalars)):
        return None
    for part in transport.parts:
        gives_only_flux = part.imposed.flux is not None
        share = inflow[np.isin(boundary.edges, part.facets)].sum() / inflow.sum()
        if gives_only_flux and share > _BACKFLOW:
            return (
                f"Fluid enters through {_label(part.name)}, where a Neumann condition gives it no "
                f"{transport.name}, so it takes that of the fluid inside. Give the value outside "
                "with InletOutlet(value), or with Dirichlet(value) on an inlet."
            )
    return None


def missing_reference(
    momentum: MomentumEquation, force: Buoyancy, transport: Transport, now: FlowState
) -> str | None:
    """The fluid and its given surroundings are all lighter, or all heavier, than the reference."""
    outside = transport.diffusion.boundary.outside_values(now.time)
    values = np.concatenate([now.in_fluid[force.name], outside])
    offset = max(values.min(), -values.max())
    if offset <= _OFFSET * np.ptp(values) or force.reference(now.time).any():
        return None
    boundary = momentum.boundary
    has_given_inflow = (boundary.is_known & ~boundary.is_closed).any()
    if not has_given_inflow and missing_inlet_value(momentum, transport, now):
        return None  # no fluid enters with a value, so the scalar drifts from its reference
    mesh = momentum.velocities.mesh
    lift = np.sign(values[0]) * offset * force.per_unit(now.time).mean(axis=(0, 1))
    head = (
        np.abs(mesh.gluing.periods @ lift).max() if mesh.gluing and boundary.is_known.any() else 0.0
    )
    has_pressure = boundary.is_open & ~boundary.is_far_field
    if momentum.openings and has_pressure.any():
        # A given pressure that varies with height may balance the buoyancy, in part or whole.
        pressure = momentum.openings.pressure.static(now.time)[has_pressure]
        hydrostatic = boundary.rule.points[has_pressure] @ lift
        if np.ptp(hydrostatic - pressure) > np.ptp(hydrostatic) / 2:
            head = max(head, np.ptp(hydrostatic))
    speeds = np.abs(momentum.velocities.flux @ now.stream) / mesh.volumes(1)
    if (
        head
        <= _NOTICEABLE * speeds.max() ** 2 / 2 + 1e-9 * np.abs(lift).max() * mesh.geometry.extent
    ):
        return None
    remedy = "reference_temperature" if force.name == "temperature" else "Scalar(reference=)"
    return (
        f"The {force.name} lies between {values.min():.4g} and {values.max():.4g}, but buoyancy "
        f"counts from 0, as if the fluid outside had that value, and this drives a flow. Give the "
        f"value outside as {remedy}."
    )
