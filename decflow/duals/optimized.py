"""Centers chosen to make the paper's Hodge star as exact as it can be."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from decflow._arrays import scatter
from decflow._quadrature import integrate
from decflow._typing import Array, Data
from decflow.complexes import Complex, PlanarComplex
from decflow.complexes.topology import LOCAL
from decflow.duals import triangle
from decflow.duals.classic import BarycentricDual, IncentricDual
from decflow.duals.dual import DualMesh
from decflow.errors import DecflowError

_MARGIN = 0.05  # the least barycentric coordinate of a center
_REGULAR = 0.01  # the least determinant of a block, over the largest that its triangle allows
_SWEEPS = 30
_POWERS = np.array([(i, j, 3 - i - j) for i in range(4) for j in range(4 - i)])
_NODES = _MARGIN + (1 - 3 * _MARGIN) * _POWERS / 3
_MOVES = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1], [-1, 1, 0], [0, -1, 1], [1, 0, -1]])


def _monomials(weights: Array) -> Array:
    """(..., 10): the cubic monomials of `(..., 3)` barycentric coordinates, as in `_POWERS`."""
    a, b, c = np.moveaxis(weights, -1, 0)
    aa, bb, cc = a * a, b * b, c * c
    terms = [cc * c, b * cc, bb * c, bb * b, a * cc, a * b * c, a * bb, aa * c, aa * b, aa * a]
    return np.stack(terms, axis=-1)


class _Objective:
    """The Hodge error of given forms on each half dual edge, as a function of the centers."""

    def __init__(self, mesh: Complex, forms: Sequence[Data] | None) -> None:
        self.mesh, self._forms = mesh, forms
        self._products = triangle.side_products(mesh._geometry.sides)
        self._corners = mesh._geometry.corners
        if forms is None:  # constants are exact, so each triangle can take its own origin
            self._corners = self._corners - self._corners[:, :1]
        self._sides = self._corners[:, LOCAL[2, 1]]
        self._primal = self._integrals(self._sides, starred=False)

    def _integrals(self, segments: Array, starred: bool) -> Array:
        """(cells, 3, forms)."""
        if self._forms is not None:
            parts = [integrate(f, segments, "A form", flux=starred) for f in self._forms]
            return np.stack(parts, axis=-1)
        span = segments[:, :, 1] - segments[:, :, 0]
        span = -self.mesh._geometry.turned(span) if starred else span
        middle = (segments[:, :, 0] + segments[:, :, 1]) / 2
        return (middle[..., None] * span[..., None, :]).reshape(-1, 3, 4)

    def at(self, centers: Array) -> Array:
        """(cells, 3 · forms + 1): the errors, oriented as the mesh's edges, and the determinant."""
        geometry = self.mesh._geometry
        areas = geometry.cell_volumes
        centers = np.broadcast_to(centers, (len(areas), 3))
        slopes = triangle.slopes(self._products, geometry.squared_sides, areas, centers.T, 0.5)
        star = np.moveaxis(triangle.blocks(self._products, areas, *slopes), -1, 0)
        ends = np.broadcast_arrays(self._sides.mean(axis=2), centers[:, None] @ self._corners)
        errors = star @ self._primal - self._integrals(np.stack(ends, axis=2), starred=True)
        errors *= self.mesh._topology.edges.signs[..., None]
        return np.column_stack([errors.reshape(len(areas), -1), np.linalg.det(star)])

    def on_edges(self, values: Array) -> Array:
        """(edges, forms): the errors on whole dual edges."""
        edges = self.mesh._topology.edges
        halves = values[:, :-1].reshape(len(values), 3, -1).T
        return np.column_stack([scatter(edges.of_cell.T, h, len(edges.keys)) for h in halves])

    def total(self, centers: Array) -> float:
        return float(np.square(self.on_edges(self.at(centers))).sum())


def _independent_sets(mesh: Complex) -> list[Array]:
    """Groups of triangles that share no edge, and so can move at once."""
    topology, centers = mesh._topology, mesh._geometry.corners.mean(axis=1)
    own = np.arange(len(centers))
    neighbours = topology.facet_cells[topology.edges.of_cell].sum(axis=-1) - own[:, None]
    # Scrambled ranks by position give few groups, whatever the numbering of the mesh.
    rank = np.empty(len(own))
    rank[np.lexsort(centers.T)] = np.random.default_rng(0).permutation(len(own))
    groups = []
    while rank.max() >= 0:
        groups.append(
            np.flatnonzero((rank >= 0) & (rank == np.maximum(rank, rank[neighbours].max(axis=1))))
        )
        rank[groups[-1]] = -1
    return groups


def _descend(objective: _Objective, start: Array) -> Array:
    """Pattern search, triangle by triangle, on a cubic model that is exact for linear forms."""
    samples = np.stack([objective.at(node) for node in _NODES], axis=1)
    model = np.linalg.inv(_monomials(_NODES)) @ samples
    floor = _REGULAR * np.abs(samples[:, :, -1]).max(axis=1)
    centers, values = start.copy(), (_monomials(start)[:, None] @ model)[:, 0]
    errors, steps = objective.on_edges(values), np.full(len(start), 0.1)
    groups = [(cells, model[cells]) for cells in _independent_sets(objective.mesh)]

    for sweep in range(_SWEEPS):
        for cells, cubics in groups:
            here, rows = centers[cells, None], np.arange(len(cells))
            room = np.maximum(here[:, 0, _MOVES.argmin(axis=1)] - _MARGIN, 0)
            trials = here + np.minimum(steps[cells, None], room)[..., None] * _MOVES
            if sweep == 0:
                trials = np.broadcast_to(_NODES, (len(cells), *_NODES.shape))
            trials = np.concatenate([here, trials], axis=1)

            edges = objective.mesh._topology.edges.of_cell[cells]
            others = errors[edges].reshape(len(cells), -1) - values[cells, :-1]
            tried = _monomials(trials) @ cubics
            whole = tried[..., :-1] + others[:, None]
            cost = np.einsum("ctk,ctk->ct", whole, whole)
            cost[np.abs(tried[..., -1]) < floor[cells, None]] = np.inf
            best = cost.argmin(axis=1)

            centers[cells], values[cells] = trials[rows, best], tried[rows, best]
            errors[edges] = whole[rows, best].reshape(len(cells), 3, -1)
            steps[cells] *= np.where(best == 0, 0.5, 1.2)
    return centers


def _as_forms(forms: Any) -> tuple[Data, ...] | None:
    return None if forms is None else (forms,) if callable(forms) else tuple(forms)


@attrs.frozen(eq=False, slots=False)
class OptimizedDual(DualMesh):
    """Edge midpoints, and the triangle centers that minimize the error of `AnalyticHodge`.

    The error is that of the paper's Table 1, `Σ ‖H ω − ⋆ω‖²` over the dual edges, summed over
    `forms`. Each is a function that returns `(a, b)` for `a dx + b dy`; the default is all linear
    forms. The search starts from the better of barycenters and incenters and never ends worse. It
    keeps centers inside their triangles and away from a singular block.
    """

    forms: Sequence[Data] | None = attrs.field(default=None, converter=_as_forms, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.mesh, PlanarComplex):
            raise DecflowError("OptimizedDual needs a planar mesh. Use BarycentricDual here.")
        if self.forms is not None and not self.forms:
            raise DecflowError("forms is empty. Give at least one 1-form, or None for linear ones.")

    def cell_weights(self) -> Array:
        objective = _Objective(self.mesh, self.forms)
        classic = [kind(self.mesh).cell_weights() for kind in (BarycentricDual, IncentricDual)]
        start = min(classic, key=objective.total)
        return min(_descend(objective, start), start, key=objective.total)
