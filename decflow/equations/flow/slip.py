"""The tangential traction on a slip wall: `stress + ∇ₛσ − (μ / ℓ) u`.

`ℓ` is Navier's slip length, and `σ` the surface tension, whose gradient is along the wall.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse

from decflow.boundary.assignment import Part
from decflow.boundary.flow_parts import FlowParts
from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.spaces.surface_gradient import surface_gradients
from decflow.support import pointwise
from decflow.support.arrays import rows_matrix
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix


class _SurfaceTension:
    """The function of one part is evaluated at its vertices, and its interpolant differentiated."""

    def __init__(self, boundary: FlowParts, part: Part, density: float) -> None:
        rule = boundary.gauss_rule
        space = boundary.space
        rows = boundary.rows(part.facets)
        self._function = part.imposed.surface_tension
        self._what = part.what("surface tension")
        self._vertices, local = np.unique(rule.vertices[rows], return_inverse=True)
        self._sites = hooks.Points(space.mesh.points[self._vertices], space.nodal)
        self._select = rows_matrix(self._vertices[:, None], 1.0, space.count)

        gradients = surface_gradients(space.mesh, rule, rows).mT / density
        entries = np.arange(rule.points.size).reshape(rule.points.shape)[rows, ..., None]
        places = np.broadcast_arrays(entries, local.reshape(len(rows), 1, 1, -1))
        shape = (rule.points.size, len(self._vertices))
        triplets = (gradients.ravel(), tuple(each.ravel() for each in places))
        self._gradient = sparse.csr_array(triplets, shape=shape)

    def _fields(self, now: FlowState) -> hooks.Fields:
        names = tuple(now.in_fluid)
        return hooks.Fields(self._sites, names, lambda name: now.in_fluid[name][self._vertices])

    def _evaluate(self, fields: hooks.Fields, time: float) -> Array:
        x = self._sites.points.T
        with np.errstate(all="ignore"):
            return pointwise.checked(self._function(x.copy(), fields, time), x, self._what)[None]

    def traction(self, now: FlowState) -> Array:
        tension = self._evaluate(self._fields(now), now.time)[0]
        return self._gradient @ (tension - tension[0])

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Matrix]]:
        method = partial(self._evaluate, time=now.time)
        for name, _, slopes in hooks.slopes(method, self._fields(now)):
            yield name, (self._gradient * slopes[0]).tocsr() @ self._select


class SlipLaw:
    """Arrays are at the points of the boundary's `gauss_rule`, and divided by the density.

    Attributes
    ----------
    is_loaded : bool
        Whether any wall has a stress or a surface tension.
    has_hooks : bool
        Whether any has the latter.
    """

    def __init__(self, boundary: FlowParts, density: float) -> None:
        self._boundary = boundary
        self._density = density
        self._stressed = [part for part in boundary.parts if part.imposed.stress is not None]
        self._tensions = [
            _SurfaceTension(boundary, part, density)
            for part in boundary.parts
            if part.imposed.surface_tension is not None
        ]
        self.has_hooks = bool(self._tensions)
        self.is_loaded = self.has_hooks or bool(self._stressed)
        self._stress = None
        if self.is_loaded:
            self._stress = Timed(self._given, *(part.imposed.stress for part in self._stressed))
        self.varies = None if self.has_hooks else bool(self._stress and self._stress.varies)
        self.size = 0.0
        """The largest traction that was last computed."""

    def _given(self, time: float) -> Array:
        boundary = self._boundary
        rule = boundary.gauss_rule
        stress = np.zeros(rule.points.shape)
        for part in self._stressed:
            rows = boundary.rows(part.facets)
            stress[rows] = boundary.space.sample(
                part.imposed.stress, rule.points[rows], part.cells, part.what("stress"), time, True
            )
        across = (stress * rule.normals).sum(axis=-1, keepdims=True)
        return (stress - across * rule.normals) / self._density

    def traction(self, now: FlowState) -> Array:
        """`(facets, q, dim)`: the part that does not depend on the velocity."""
        assert self._stress is not None
        traction = self._stress(now.time)
        for tension in self._tensions:
            traction = traction + tension.traction(now).reshape(traction.shape)
        self.size = float(np.abs(traction).max())
        return traction

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, Matrix]]:
        """The derivatives of `traction(now).ravel()`, by scalars on the fluid's vertices."""
        for tension in self._tensions:
            yield from tension.jacobians(now)
