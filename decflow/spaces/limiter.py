"""Bounded advection, by algebraic flux correction on the edges.

Centered advection carries the mean `(uᵢ + uⱼ)/2` through the dual of the edge from the upwind
vertex `i` to `j`, with the flux `q > 0`. It makes new extrema where `q/2` exceeds the edge's
physical conductance `c`. The correction adds the least diffusion that prevents this,
`D = max(q/2 − c, 0)`, and takes back what a slope limiter `φ` allows:

    added flux from j to i = D · (b − φ(a, b)),    b = uⱼ − uᵢ.

`a` is the same difference one edge further upwind, from the cell that lies behind `i`.
It is a positive combination of the differences `uᵢ − uₖ` to neighbours. Since `φ` has the
sign of `a` and `0 ≤ φ/b ≤ 2`, no maximum rises and no minimum falls: the scheme is local extremum
diminishing. A linear field has `φ = a = b`, and gets no correction.
"""

import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.support.arrays import first_of_each, rows_matrix, scale_rows, scatter
from decflow.support.typing import Array, Matrix

_THRESHOLD = 1.5e-4
"""`ε` over the field's range. A step overshoots by about that; a smaller one slows Newton."""

LEAST_RANGE = 1e-3
"""Of a field's level: a smaller range counts as this, so that round-off is not taken for fronts."""


def _limited(behind: Array, along: Array, values: Array) -> tuple[Array, Array, Array]:
    """`φ(a, b)`, and its derivatives by `a` and by `b`.

    `φ = θ (2 − θ) (a + 2b)/3` is the slope of third-order upwinding where van Albada's smoothness
    `θ = 1 − (a − b)² / (a² + b² + 2ε²)` is 1, and zero where that is negative. Differences below
    `ε` count as smooth, as in Venkatakrishnan's limiter; else Newton's method stalls.
    """
    threshold = _THRESHOLD * max(np.ptp(values), LEAST_RANGE * abs(values[0]))
    squares = behind**2 + along**2 + 2 * threshold**2
    ratio = (behind - along) / np.maximum(squares, np.finfo(float).tiny)
    roughness = np.minimum((behind - along) * ratio, 1)  # 1 − θ
    weight = 1 - roughness**2
    slope = (behind + 2 * along) / 3
    factor = 4 * slope * roughness * ratio * (roughness < 1)
    by_behind = weight / 3 + factor * (behind * ratio - 1)
    by_along = 2 * weight / 3 + factor * (along * ratio + 1)
    return weight * slope, by_behind, by_along


def _added_diffusion(through: Array, conductance: Array | float) -> tuple[Array, Array]:
    """`D = max(|q|/2 − c, 0)`, its corner rounded off from above, and its derivative by `q`."""
    conductance = np.broadcast_to(np.maximum(conductance, 0.0), through.shape)
    excess = np.abs(through) / 2 - conductance
    ramp = np.divide(excess, conductance, out=np.ones_like(excess), where=conductance > 0)
    slope = np.clip(ramp + 0.5, 0, 1)
    diffusion = np.where(slope < 1, conductance * slope**2 / 2, excess)
    return diffusion, slope * np.sign(through) / 2


def _differences_behind(mesh: Complex, starts: Array, vectors: Array) -> Matrix:
    """Takes values to `u(x) − u(x − vector)` at the vertices `starts`, linear in the cell behind.

    Where `x − vector` lies outside the mesh, the part of `vector` along the boundary serves.
    """
    geometry = mesh.geometry
    cells = mesh.topology.cells
    count = len(mesh.points)

    weighted = geometry.gradients * geometry.cell_volumes[:, None, None]
    normals = np.column_stack([scatter(cells, part.T, count) for part in weighted.T])
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    is_outer = mesh.topology.on_boundary[:, None] & (lengths > 0)
    normals = np.divide(normals, lengths, out=np.zeros_like(normals), where=is_outer)[starts]
    vectors = vectors - np.minimum((vectors * normals).sum(axis=1, keepdims=True), 0) * normals

    # Try each cell around the vertex, and keep the one whose positive weights fit best.
    rows, around = mesh.topology.cell_vertices.T.tocsr()[starts].tocoo().coords
    weights = np.maximum(-np.einsum("pkd,pd->pk", geometry.gradients[around], vectors[rows]), 0)
    is_start = cells[around] == starts[rows, None]
    weights[is_start] = 0
    weights[is_start] = -weights.sum(axis=1)
    reached = np.einsum("pk,pkd->pd", weights, geometry.corners[around])
    order = np.argsort(np.linalg.norm(reached + vectors[rows], axis=1), kind="stable")
    best = order[first_of_each(rows[order])]
    return rows_matrix(cells[around[best]], -weights[best], count)


class Limiter:
    """The correction that keeps centered advection on the edges of a mesh from making extrema.

    It is added to `d0ᵀ (through · mean of the edge's two ends)`, and conserves the total. Diffusion
    itself is monotone only if no angle is obtuse. The `fixed` vertices have given values and need
    no bound, so the flux that leaves them is not limited. Without this, an inlet with a gradient
    across it is first order.
    """

    def __init__(self, mesh: Complex, fixed: Array | None = None) -> None:
        edges = mesh.simplices(1)
        vectors = mesh.geometry.edge_vectors
        self._d0 = mesh.topology.d(0)
        self._d0_transposed = mesh.topology.vertex_edges
        self._edges = edges
        self._fixed = np.zeros(len(mesh.points), dtype=bool) if fixed is None else fixed

        # `a` for a flux along each edge, against it, and from a fixed vertex. All are differences
        # in the edge's own direction.
        from_first = _differences_behind(mesh, edges[:, 0], vectors)
        from_second = -_differences_behind(mesh, edges[:, 1], -vectors)
        self._behind = sparse.vstack([from_first, from_second, self._d0], format="csr")

    def gain(
        self, through: Array, values: Array, conductance: Array | float, held: Array | None = None
    ) -> Array:
        """What the correction adds to each dual cell in unit time.

        `through` is the flux through each dual edge, toward the edge's second vertex, and
        `conductance` the diffusion `−Kᵢⱼ` along it. The `held` vertices count as fixed for now.
        """
        rows = self._upwind_rows(through, held)
        behind, along = self._differences(rows, values)
        limited, _, _ = _limited(behind, along, values)
        diffusion, _ = _added_diffusion(through, conductance)
        return self._d0_transposed @ (diffusion * (limited - along))

    def jacobians(
        self, through: Array, values: Array, conductance: Array | float, held: Array | None = None
    ) -> tuple[Matrix, Matrix]:
        """The derivatives of `gain`, with the field's range held fixed.

        They are by the values, and by `through`.
        """
        rows = self._upwind_rows(through, held)
        behind, along = self._differences(rows, values)
        limited, by_behind, by_along = _limited(behind, along, values)
        diffusion, by_flux = _added_diffusion(through, conductance)
        upwind = scale_rows(diffusion * by_behind, self._behind[rows])
        by_values = upwind + scale_rows(diffusion * (by_along - 1), self._d0)
        by_through = by_flux * (limited - along)
        return self._d0_transposed @ by_values, scale_rows(by_through, self._d0).T.tocsr()

    def upwinding(self, through: Array, values: Array, shares: Array) -> Array:
        """The linear correction `φ = a`: second-order upwinding of what leaves some vertices.

        `shares` say how much of it applies to what leaves each vertex, 0 to 1.
        """
        behind, along = self._differences(self._upwind_rows(through, None), values)
        return self._d0_transposed @ (self._signed(through, shares) * through * (behind - along))

    def upwinding_jacobians(
        self, through: Array, values: Array, shares: Array
    ) -> tuple[Matrix, Matrix]:
        """As `jacobians`, for `upwinding` with its `shares` held fixed."""
        differences = self._behind[self._upwind_rows(through, None)] - self._d0
        signed = self._signed(through, shares)
        by_values = self._d0_transposed @ scale_rows(signed * through, differences)
        return by_values, scale_rows(signed * (differences @ values), self._d0).T.tocsr()

    def _signed(self, through: Array, shares: Array) -> Array:
        """Half the share of each edge's upwind vertex, with the sign of the flux."""
        return np.where(through < 0, -shares[self._edges[:, 1]], shares[self._edges[:, 0]]) / 2

    def _upwind_rows(self, through: Array, held: Array | None) -> Array:
        """The row of `_behind` that serves each edge."""
        is_against = through < 0
        upwind = np.where(is_against, self._edges[:, 1], self._edges[:, 0])
        fixed = self._fixed if held is None else self._fixed | held
        return np.arange(len(through)) + len(through) * np.where(fixed[upwind], 2, is_against)

    def _differences(self, rows: Array, values: Array) -> tuple[Array, Array]:
        """`a` and `b` on each edge."""
        behind = self._behind @ (values - values[0])
        return behind[rows], self._d0 @ values
