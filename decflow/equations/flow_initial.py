"""A flow's first state: the allowed one that is nearest, in energy, to what is given."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.spaces.data import as_function, at_vertices, in_cells
from decflow.support.arrays import means_by
from decflow.support.calls import sample
from decflow.support.quadrature import rule
from decflow.support.typing import Array, Data
from decflow.systems.system import System, check_initial_names

if TYPE_CHECKING:
    from decflow.equations.flow_system import FlowSystem

NAMES = ("stream_function", "velocity", "vorticity")


def _on_edges(mesh: Complex, on_sides: Array) -> Array:
    edges = mesh.topology.edges
    sums = np.bincount(edges.of_cell.ravel(), (edges.signs * on_sides).ravel())
    return sums / mesh.topology.cells_per_facet


def _flux_of(mesh: Complex, unglued_psi: Array) -> Array:
    """Differences within each triangle, so that ψ may jump across a periodic seam."""
    corners = unglued_psi[mesh.unglued.simplices(2)]
    return _on_edges(mesh, np.roll(corners, -1, axis=1) - corners)


def _with_harmonic_part_of(flow: FlowSystem, given: Array, load: Array) -> Array:
    """`load`, changed to have the harmonic part of `given` where vorticity leaves that open."""
    mesh, count = flow.hodge.mesh, len(flow.hodge.mesh.points)
    if len(load) > count and len(mesh.boundary_facets) == 0:
        loops = np.eye(len(load) - count, len(load), count)
        harmonic = np.array([flow.projected(loop, np.zeros(len(load))) for loop in loops])
        return load + np.linalg.solve(harmonic[:, count:], harmonic @ (given - load)) @ loops
    return given + flow.mean_flow.residual(load - given, 0.0) if flow.mean_flow else load


def _state(flow: FlowSystem, time: float, flux: Array | None, vorticity: Array | None) -> Array:
    hodge, mesh, rim = flow.hodge, flow.hodge.mesh, flow.boundary
    load = np.zeros(flow.mass.shape[0])
    if flux is not None:
        load = flow.operators.curl @ (flow.operators.star @ flux)
    if vorticity is not None:
        piece, areas = mesh.topology.component, hodge.nonzero_dual_volumes
        closed = np.bincount(piece, mesh.topology.on_boundary) == 0
        mean = closed * means_by(piece, vorticity, areas)
        around = areas * (vorticity - mean[piece]) - rim.motion(time).circulation
        slip = rim.vertices[rim.is_slip]
        around[slip] = load[slip]
        load = _with_harmonic_part_of(flow, load, np.r_[around, load[len(around) :]])
    return flow.projected(load, flow.constraints.lift(time))


def from_data(flow: FlowSystem, data: Mapping[str, Data], time: float) -> Array:
    """With no data the fluid is at rest, or has the potential flow that an inlet sets off."""
    check_initial_names(data, NAMES)
    if len(data) > 1:
        raise DecflowError(f"Give only one of {', '.join(data)} as initial: each sets the flow.")
    mesh, flux, vorticity = flow.hodge.mesh, None, None
    if "vorticity" in data:
        vorticity = at_vertices(flow.hodge, data["vorticity"], "The initial vorticity", time)
    elif "stream_function" in data:
        given, what = as_function(data["stream_function"]), "The initial stream function"
        if callable(given):
            psi = sample(given, mesh.unglued.points, what, time)
        else:
            psi = at_vertices(flow.hodge, given, what, time)[mesh.glued_vertex]
        flux = _flux_of(mesh, psi)
    elif "velocity" in data:
        geometry, (nodes, weights) = mesh.geometry, rule(1, 3)
        points = nodes @ np.stack([geometry.corners, np.roll(geometry.corners, -1, axis=1)], axis=2)
        given, what = data["velocity"], "The initial velocity"
        means = weights @ in_cells(mesh, given, points, None, what, time, vector=True)
        flux = _on_edges(mesh, -(means * geometry.turned(geometry.sides.T)).sum(axis=-1))
    return _state(flow, time, flux, vorticity)


def from_parent(flow: FlowSystem, coarse: System, state: Array, time: float) -> Array:
    """Carry the vorticity: an interpolated ψ has kinks, which would be spikes of vorticity."""
    mesh, flux = flow.hodge.mesh, None
    lineage = mesh.unglued.coarsening
    if lineage and (flow.boundary.is_slip.any() or flow.mass.shape[0] > len(mesh.points)):
        psi = coarse.field("stream_function", state, time).unglued_values
        flux = _flux_of(mesh, lineage[1] @ psi)
    return _state(flow, time, flux, flow.interpolated(coarse, "vorticity", state, time))
