"""A thermal contact: `−∮ h [u] [φ]` on an interior boundary, where `[u]` is the jump across it.

The mesh is cut open there, so that each side has its own vertices.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from decflow.boundary.assignment import Part, named_facets
from decflow.boundary.scalar_conditions import Contact
from decflow.complexes import Complex
from decflow.complexes.cutting import cut_open
from decflow.complexes.elements import elements_of
from decflow.errors import BoundaryError
from decflow.hodge import HodgeOperator
from decflow.spaces import Space
from decflow.support.arrays import rows_matrix, scale_rows
from decflow.support.timed import Timed
from decflow.support.typing import Array, Matrix

_SAME_PLACE = 1e-6  # of a facet's width


def contact_names(boundary: Any) -> list[str]:
    """The boundaries with a `Contact`, in one set of conditions or in a tuple of them."""
    sets = boundary if isinstance(boundary, tuple | list) else [boundary]
    named = [each for each in sets if isinstance(each, Mapping)]
    names = [name for each in named for name in each if isinstance(each[name], Contact)]
    for name in names:
        if name == "*" or any(not isinstance(each, Mapping) or name not in each for each in sets):
            raise BoundaryError(
                f"A Contact cuts the mesh open for all unknowns, so each must name its boundary, "
                f"and give it a Contact or another condition. That is not so for {name!r}."
            )
    return list(dict.fromkeys(names))


def cut_at_contacts(hodge: HodgeOperator, boundary: Any) -> HodgeOperator:
    """The same star, on a mesh that is open along each `Contact` of the conditions."""
    mesh = elements_of(hodge.mesh).base
    named = [named_facets(mesh, name) for name in contact_names(boundary)]
    facets = np.unique(np.concatenate([np.zeros(0, dtype=int), *named]))
    inside = facets[mesh.topology.cells_per_facet[facets] == 2] if len(facets) else facets
    return hodge.on_mesh(cut_open(mesh, inside).mesh) if len(inside) else hodge


def _sides(mesh: Complex, part: Part) -> tuple[Array, Array]:
    """The rows of a part's facets in pairs. The first lies in the region that is named earlier."""
    corners = mesh.geometry.simplex_corners(mesh.dimension - 1, part.facets)
    centers = corners.mean(axis=1)
    distances, nearest = KDTree(centers).query(centers, 2)
    if not (distances[:, 1] <= _SAME_PLACE * np.ptp(corners, axis=1).max(axis=1)).all():
        raise BoundaryError(
            f"{part.what('Contact')} needs a conductor on both sides of each facet. Give it to an "
            "interior boundary, by name and when the equation is made; outside, use Robin."
        )
    rows = np.arange(len(centers))
    twins = nearest.sum(axis=1) - rows
    ranks = np.full(len(rows), len(mesh.regions))
    for rank, cells in reversed(list(enumerate(mesh.regions.values()))):
        ranks[np.isin(part.cells, cells)] = rank
    # Within one region, take the same side all along: that of the smaller x, then y, then z.
    inward = mesh.geometry.corners[part.cells].mean(axis=1)
    order = np.lexsort([*inward.T[::-1], ranks]).argsort()
    is_first = order < order[twins]
    return rows[is_first], twins[is_first]


class ContactFlux:
    """The term of one part. `rows` are those of its facets on the side that `rule` covers."""

    def __init__(self, space: Space, part: Part) -> None:
        self.rows, twins = _sides(space.mesh, part)
        self.rule = rule = space.facet_rule(part.facets[self.rows])
        other = space.facet_rule(part.facets[twins]).vertices
        points = space.mesh.points
        offsets = space.mesh.nearest_image(
            points[rule.vertices][:, :, None] - points[other][:, None]
        )
        self.opposite = np.take_along_axis(other, np.square(offsets).sum(axis=-1).argmin(axis=2), 1)
        """The vertex across the contact from each of `rule.vertices`."""
        self._trial = self._jump(rule.trial)
        self._test = self._jump(rule.weights[..., None] * rule.test).T.tocsr()

        def conductance(time: float) -> Array:
            what = part.what("conductance")
            values = space.sample(part.imposed.conductance, rule.points, rule.cells, what, time)
            if (values < 0).any():
                raise BoundaryError(f"{what} is negative. Give zero or more.")
            return values

        self._conductance = Timed(conductance, part.imposed.conductance)

    def _jump(self, functions: Array) -> Matrix:
        """Takes vertex values to those on the rule's side less those opposite, at its points."""
        count = self.rule.weights.shape[1]
        columns = np.repeat(np.hstack([self.rule.vertices, self.opposite]), count, axis=0)
        entries = np.concatenate([functions, -functions], axis=-1).reshape(columns.shape)
        return rows_matrix(columns, entries, self.rule.count)

    def exchange(self, time: float) -> Matrix:
        """The matrix whose product with `u` leaves."""
        return self._test @ scale_rows(self._conductance(time).ravel(), self._trial)

    def density(self, values: Array, time: float) -> Array:
        """What enters the rule's side, at its points."""
        conductance = self._conductance(time)
        return -conductance * (self._trial @ values).reshape(conductance.shape)
