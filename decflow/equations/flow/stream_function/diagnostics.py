"""Warnings of a mesh of triangles that is too coarse for a flow."""

import numpy as np

from decflow.equations.flow.diagnostics import LAYER_LIMIT, STEEP, steep_viscosity, too_coarse
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.transport import Transport
from decflow.support.arrays import scatter

_INLET_DAMPING = 2e-3  # pulsatile flows with more than this were off by 2 % or more
_PRESSURE_ERROR = 0.03  # of a static drop; the discharge was off by one to five times as much


def coarse_for_velocity(momentum: MomentumEquation, now: FlowState) -> str | None:
    velocities = momentum.velocities
    boundary = momentum.boundary
    mesh = velocities.mesh
    viscosity = momentum.viscosity.at_vertices(now)
    if np.ndim(viscosity):
        viscosity = np.asarray(viscosity)[mesh.simplices(1)].mean(axis=1)
    per_flux = 1 / np.where(viscosity > 0, viscosity, np.inf)
    layers = np.abs(velocities.per_breadth(velocities.flux @ now.stream)) * per_flux
    sliding = boundary.is_closed * np.abs(boundary.motion(now.time).sliding)
    if layers.max() > LAYER_LIMIT:
        layers *= velocities.roughness(now.stream) > STEEP
    walls = velocities.per_breadth(scatter(boundary.edges, sliding, len(layers))) * per_flux
    return too_coarse(mesh.geometry.edge_middles, "Reynolds", layers, walls)


def coarse_for_viscosity(momentum: MomentumEquation, now: FlowState) -> str | None:
    """The velocity has a kink where `ν` jumps, which its recovery spreads into the stiff side."""
    viscosity = np.asarray(momentum.viscosity.base(now))
    if viscosity.ndim == 0:
        return None
    mesh = momentum.velocities.mesh
    ends = viscosity[mesh.simplices(1)]
    ratios = ends.max(axis=1) / np.where(ends.min(axis=1) > 0, ends.min(axis=1), np.inf)
    return steep_viscosity(mesh.geometry.edge_middles, ratios)


def coarse_for_scalar(
    momentum: MomentumEquation, transport: Transport, scale: float, now: FlowState
) -> str | None:
    """A limited scheme makes no wiggles, so it draws no warning."""
    if transport.is_bounded:
        return None
    mesh = momentum.velocities.mesh
    diffusivity = transport.diffusivity_in_fluid(now)
    is_steep = momentum.velocities.space.roughness(now.in_fluid[transport.name]) > STEEP * scale
    per_flux = is_steep / np.where(diffusivity > 0, diffusivity, np.inf)
    flux = np.abs(momentum.velocities.per_breadth(momentum.velocities.flux @ now.stream))
    return too_coarse(
        mesh.geometry.edge_middles, "Péclet", flux * per_flux[mesh.topology.facet_cells].max(axis=1)
    )


def coarse_for_pressure_drop(momentum: MomentumEquation, now: FlowState) -> str | None:
    """A static drop that is small beside the error, `u² (h / width)²`, of the dynamic pressure."""
    boundary = momentum.boundary
    is_static = boundary.is_open & ~boundary.is_reservoir
    if not (momentum.openings and is_static.any()):
        return None
    speeds = boundary.speed(now.stream)[:, 0]
    inlet = is_static & (speeds < 0)
    drop = momentum.openings.pressure.largest_drop(now.time)
    if not (drop and inlet.any()):
        return None
    error = speeds[inlet].min() ** 2 * momentum.velocities.space.profile_error(inlet.sum())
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
    boundary = momentum.boundary
    entering = boundary.is_open & (boundary.outflow_matrix @ now.stream < 0)
    # The damping also cancels the error of the dynamic pressure, which is no change.
    cancelled = 1.5 * momentum.velocities.space.profile_error(max(entering.sum(), 1))
    if momentum.openings.relative_damping(now.stream) <= max(_INLET_DAMPING, cancelled):
        return None
    return (
        "The mesh is too coarse for the velocity profile at the PressureInlet: the stabilization "
        "there changes it, by several percent or more. Refine across the inlet until the cell "
        "Reynolds number is near 2, or use HighOrderHodge with a higher order."
    )
