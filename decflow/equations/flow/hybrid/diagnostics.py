"""Warnings about a flow on tetrahedra. A cell's Reynolds number is `|u| h / (ν p)`."""

from collections.abc import Iterator, Mapping

import numpy as np

from decflow.equations.flow.diagnostics import STEEP, Survey, of_set_up, steep_viscosity, too_coarse
from decflow.equations.flow.hybrid.momentum import MomentumEquation
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.support.typing import Array
from decflow.systems.system import System

_PRESSURE_ERROR = 0.25  # of a static drop; a duct's discharge was off by 5 to 20 % of this ratio


def _reciprocal(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)


def _largest_jumps(momentum: MomentumEquation, now: FlowState) -> Array:
    """Per cell: the root mean square of `û − u`, on the face where that is largest."""
    jumps = momentum.velocities.reference.jumps @ momentum.sampler.components(now)
    return np.linalg.norm(jumps.reshape(len(jumps), 4, -1), axis=-1).max(axis=1)


def _coarse_for_velocity(momentum: MomentumEquation, speeds: Array, now: FlowState) -> str | None:
    """A layer that the cells do not resolve shows as a jump between them and their faces.

    Beside an edge where the conditions are singular, as a lid's is, there is one on any mesh.
    """
    velocities = momentum.velocities
    boundary = momentum.boundary
    per_speed = velocities.spacings * _reciprocal(momentum.viscosity.at_points(now).mean(axis=1))
    is_steep = _largest_jumps(momentum, now) > STEEP * speeds.max()
    is_steep &= ~np.isin(velocities.elements.nodes[:, :4], boundary.jumps(now.time)).any(axis=1)

    sliding = boundary.is_closed * np.linalg.norm(boundary.given(now.time), axis=(1, 2))
    walls = np.zeros(velocities.count)
    np.maximum.at(walls, velocities.faces.cells[boundary.faces], sliding)
    layers = is_steep * speeds * per_speed
    return too_coarse(velocities.space.centers, "Reynolds", layers, walls * per_speed)


def _coarse_for_pressure_drop(momentum: MomentumEquation, now: FlowState) -> str | None:
    """A static drop that is small beside the error of the dynamic pressure, `|u| |û − u|`.

    Only viscosity selects the profile at such an inlet, so that error changes the discharge.
    """
    boundary = momentum.boundary
    is_static = boundary.is_open & ~boundary.is_reservoir
    if not (momentum.openings and is_static.any()):
        return None
    entering = is_static * np.maximum(
        -(boundary.rule.weights * boundary.speed(now.stream)).sum(axis=1), 0
    )
    drop = momentum.openings.pressure.largest_drop(now.time)
    if not (drop and entering.any()):
        return None
    jumps = _largest_jumps(momentum, now)[momentum.velocities.faces.cells[boundary.faces]]
    error = np.average(entering / boundary.sizes * jumps, weights=entering)
    if error <= _PRESSURE_ERROR * drop:
        return None
    return (
        f"The mesh is too coarse for this pressure drop, which is only {drop / error:.2g} times "
        "the error in the dynamic pressure at the PressureInlet, so the discharge may be far off. "
        "Refine across the inlet, raise the order, or give Inflow(flow_rate=)."
    )


def _coarse_for_viscosity(momentum: MomentumEquation, now: FlowState) -> str | None:
    """From the part of `log ν` that a cell's polynomials cannot follow.

    A viscosity that depends on the strain rate peaks where that vanishes, and does no harm there.
    """
    velocities = momentum.velocities
    viscosity = momentum.viscosity.at_points(now)
    if viscosity.size == 1 or momentum.viscosity.reads_strain_rate(now) or not viscosity.all():
        return None
    values = velocities.polynomials_at_points
    logarithms = np.log(viscosity)
    unresolved = logarithms - logarithms @ np.linalg.pinv(values).T @ values.T
    steps = np.minimum(np.ptp(unresolved, axis=1), np.ptp(logarithms, axis=1))
    return steep_viscosity(velocities.space.centers, np.exp(steps))


def _coarse_for_scalar(
    momentum: MomentumEquation, speeds: Array, transport: Transport, now: FlowState
) -> str | None:
    velocities = momentum.velocities
    scale = System.range_of(now.scalars[transport.name])
    is_steep = velocities.space.roughness(now.in_fluid[transport.name]) > STEEP * scale
    per_flux = is_steep * _reciprocal(transport.diffusivity_in_fluid(now))
    layers = speeds * velocities.spacings * per_flux.reshape(velocities.count, -1).max(axis=1)
    return too_coarse(velocities.space.centers, "Péclet", layers)


def warnings(
    momentum: MomentumEquation, transports: Mapping[str, Transport], now: FlowState
) -> Iterator[str | None]:
    """Those of the set-up, and then those of the mesh."""
    velocities = momentum.velocities
    speeds = velocities.speeds(now.stream)
    volumes = velocities.cells.volumes
    extent = velocities.mesh.geometry.extent
    survey = Survey(
        boundary=momentum.boundary,
        pressure=momentum.openings.pressure if momentum.openings else None,
        forces=momentum.forces,
        largest_speed=speeds.max(),
        typical_flux=float(volumes @ speeds) / extent,
        least_flux=momentum.least_speed(now.scalars) * volumes.sum() / extent,
    )
    yield from of_set_up(survey, transports, now)
    yield _coarse_for_velocity(momentum, speeds, now)
    yield _coarse_for_pressure_drop(momentum, now)
    yield _coarse_for_viscosity(momentum, now)
    for transport in transports.values():
        yield _coarse_for_scalar(momentum, speeds, transport, now)
