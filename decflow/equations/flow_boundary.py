"""What walls, inlets, outlets and slip walls contribute to a flow."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.duals import DualMesh
from decflow.equations.conditions import (
    REST,
    FlowCondition,
    Inflow,
    Outflow,
    Part,
    Slip,
    Wall,
    assign,
    data_of,
)
from decflow.equations.flow_constraints import StreamSpace
from decflow.errors import BoundaryError
from decflow.spaces.data import in_cells
from decflow.support.arrays import scatter
from decflow.support.quadrature import rule
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix
from decflow.systems.system import Constraints


class Motion(NamedTuple):
    """The given velocity, integrated. Rows follow `mesh.boundary_facets`."""

    outflow: Array  # (edges,)
    sliding: Array  # (edges, 2): the circulation along each half, with the fluid on the left
    circulation: Array  # (vertices,): that, summed over each dual cell


class FlowBoundary:
    """Arrays here have one row for each boundary edge."""

    def __init__(self, dual: DualMesh, boundary: Any, loops: Matrix) -> None:
        self._mesh = mesh = dual.mesh
        geometry, topology = mesh.geometry, mesh.topology
        self._parts = assign(mesh, boundary, FlowCondition, "boundary")
        self.edges = mesh.boundary_facets
        for part in self._parts:
            if (topology.outward[part.facets] == 0).any():
                raise BoundaryError(
                    f"{part.name!r} lies inside the domain, where a flow condition cannot apply. "
                    "Cut the mesh open along it, or give the obstacle a thickness."
                )
        self.vertices, self.signs = mesh.simplices(1)[self.edges], topology.outward[self.edges]
        self.cells = topology.facet_cells[self.edges, 0]
        self.ends = geometry.simplex_corners(1, self.edges)
        self.split = dual.weights(1)[self.edges, 1]
        self.middles = self.ends[:, 0] + self.split[:, None] * (self.ends[:, 1] - self.ends[:, 0])
        self.tangents = self.signs[:, None] * (self.ends[:, 1] - self.ends[:, 0])
        self.lengths = np.linalg.norm(self.tangents, axis=1)
        if mesh.points.shape[1] == 2:
            self.normals = self.tangents[:, ::-1] * (1, -1)
        else:
            self.normals = np.cross(self.tangents, geometry.normals[self.cells])

        self.is_open, self.is_slip, self.is_wall = map(self._mask, (Outflow, Slip, Wall))
        self._space = StreamSpace(mesh, loops, self.edges[~self.is_open])
        velocities = data_of(self._parts, Wall, Inflow)
        self.motion = Timed(self._motion, *velocities)
        lift = Timed(self._lift, *data_of(self._parts, Inflow))
        self.constraints = Constraints(self._space.spread, self._space.select, lift)
        self.pressure = Timed(self._pressure, *data_of(self._parts, Outflow))

    def _rows(self, part: Part) -> Array:
        return np.searchsorted(self.edges, part.facets)

    def _of(self, *kinds: type) -> list[Part]:
        return [part for part in self._parts if isinstance(part.condition, kinds)]

    def _mask(self, kind: type) -> Array:
        mask = np.zeros(len(self.edges), dtype=bool)
        for part in self._of(kind):
            mask[self._rows(part)] = True
        return mask

    def velocity(self, points: Array, time: float) -> Array:
        """The given velocity at `(edges, ..., dim)` points of each edge; zero where none is."""
        values = np.zeros(points.shape)
        for part in self._of(Wall, Inflow):
            data, rows, what = part.condition.velocity, self._rows(part), part.what("velocity")
            if data is not REST:
                values[rows] = in_cells(
                    self._mesh, data, points[rows], part.cells, what, time, True
                )
        return values

    def _means(self, time: float, order: int) -> Array:
        """(edges, 2, dim): the velocity's mean on each half of an edge, times that half's share."""
        nodes, weights = rule(1, order)
        halves = np.stack(np.broadcast_arrays(self.ends, self.middles[:, None]), axis=2)
        shares = np.column_stack([self.split, 1 - self.split])
        return shares[..., None] * (weights @ self.velocity(nodes @ halves, time))

    def _motion(self, time: float) -> Motion:
        means = self._means(time, 3)
        outflow = np.einsum("ehd,ed->e", means, self.normals)
        sliding = np.einsum("ehd,ed->eh", means, self.tangents)
        self._check_walls_slide(outflow, sliding.sum(axis=1))
        circulation = scatter(self.vertices, sliding, len(self._mesh.points))
        return Motion(self._balanced(outflow, time), sliding, circulation)

    @cached_property
    def _bends(self) -> Array:
        """How far a curved boundary turns at the ends of each edge."""
        return np.abs(self._mesh.geometry.bends[self.vertices]).max(axis=1)

    def _check_walls_slide(self, outflow: Array, sliding: Array) -> None:
        through, along = np.abs([outflow, sliding]) / self.lengths
        round_off = 1e-12 * np.max([through, along], initial=0)
        for part in self._of(Wall):
            rows = self._rows(part)
            allowed = (0.05 + self._bends[rows] / 2) * along[rows].max() + round_off
            if (through[rows] > allowed).any():
                raise BoundaryError(
                    f"{part.what('velocity')} crosses the wall, but a Wall only moves along "
                    "itself. Use Inflow for a velocity that has a normal part."
                )

    def _balanced(self, outflow: Array, time: float) -> Array:
        """Without an outlet the fluxes must cancel. What quadrature leaves is scaled away."""
        outflow = np.where(self.is_wall, 0, outflow)
        piece = self._mesh.topology.component[self.vertices[:, 0]]
        closed = np.bincount(piece, self.is_open) == 0
        net, gross = closed * np.bincount(piece, outflow), np.bincount(piece, np.abs(outflow))
        if (np.abs(net) > 1e-6 * gross).any():
            self._check_balance(outflow, piece, closed, time)
        return outflow - np.abs(outflow) * (net / np.where(gross > 0, gross, 1))[piece]

    def _check_balance(self, outflow: Array, piece: Array, closed: Array, time: float) -> None:
        """Allow for quadrature, for straight edges on a curved inlet, and for round-off."""
        means = self._means(time, 24)
        finer = np.einsum("ehd,ed->e", means, self.normals) * ~self.is_wall
        doubt = np.abs(finer - outflow) + (1e-6 + self._bends**2 / 8) * np.abs(outflow)
        doubt += 1e-12 * np.abs(means).max() * self.lengths
        excess = closed * np.bincount(piece, finer)
        unbalanced = excess[np.abs(excess) > np.bincount(piece, doubt)]
        if len(unbalanced):
            raise BoundaryError(
                f"The inflow does not balance at time {time:g}: the net flux into the domain is "
                f"{-unbalanced[0]:.4g}. Make what enters equal what leaves, or add an Outflow."
            )

    def _lift(self, time: float) -> Array:
        return self._space.lift((self.signs * self.motion(time).outflow)[~self.is_open])

    def _pressure(self, time: float) -> Array:
        values = np.zeros(len(self.edges))
        for part in self._of(Outflow):
            data, rows, what = part.condition.pressure, self._rows(part), part.what("pressure")
            values[rows] = in_cells(self._mesh, data, self.middles[rows], part.cells, what, time)
        return values

    def vorticity_factors(self, areas: Array) -> Array:
        """Per vertex, `c` in `w = c (K ψ + circulation)`: one over the dual area, except on slip.

        There `w = 2 curvature · u`, and the dual cell's circulation tells the sliding speed `u`.
        """
        factors, count = 1 / areas, len(areas)
        touching = scatter(self.vertices, self.is_slip[:, None], count)
        slip = touching > 0
        if slip.any():
            bend = (self._mesh.geometry.bends * (touching == 2))[slip]
            length = scatter(self.vertices, self.lengths[:, None] / 2, count)[slip]
            # The cap keeps the sign where a cell is as wide as the wall's radius of curvature.
            lever = np.maximum(length**2 - 2 * bend * areas[slip], length**2 / 4)
            factors[slip] = -2 * bend / lever
        return factors
