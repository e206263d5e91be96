"""Stokes stream functions `ψ = r² φ`, with `φ` a continuous piecewise polynomial.

The velocity `u = curl(ψ) / r = r curl φ + 2 φ curl r` is then a polynomial too, and needs no
condition on the axis. A plain polynomial for ψ loses its order there. The vorticity is `w = r ω`.

The coefficients are `2π ρ² φ` and `ρ ω` at each vertex. Off the axis `ρ = r`, so they are the
volume flux `2π ψ` and the vorticity. On the axis, where both vanish, `ρ` is the mesh's spacing.
"""

from functools import cached_property

import numpy as np

from decflow.complexes.elements import Elements
from decflow.spaces.high_order.velocities import clockwise
from decflow.spaces.operators import CellMatrix, Gather, Operator
from decflow.spaces.rules import FacetRule
from decflow.spaces.space import Space
from decflow.support.typing import Array


class StokesBasis:
    """The basis functions on some `elements`, which `streams` gathers from a stream vector."""

    def __init__(self, space: Space, elements: Elements, nodes: Array, streams: Gather) -> None:
        axis = space.mesh.shapes.axis
        assert axis is not None
        self.elements = elements
        self.streams = streams
        self.scalars = space.gather or Gather(nodes, space.count)
        self._keeps_blocks = space.gather is not None
        self.radial = 1 - axis
        """The index of the coordinate `r`."""
        self.turned = clockwise(np.eye(2)[self.radial])
        """`curl r`, which is along the axis or against it."""
        radii = space.mesh.points[:, self.radial]
        self.is_off_axis = radii > 0
        self.lengths = np.where(self.is_off_axis, radii, np.sqrt(space.vertex_areas))
        """`ρ`."""
        self.scales = 1 / (2 * np.pi * self.lengths**2)
        """`φ` for a unit coefficient."""

    @cached_property
    def local_scales(self) -> Array:
        """`scales` at the nodes of each element."""
        return self.scales[self.streams.nodes]

    def operator(self, blocks: Array, rows: Gather, columns: Gather) -> Operator:
        """Element blocks, in the form that the space's operators have."""
        matrix = CellMatrix(blocks, rows, columns)
        return matrix if self._keeps_blocks else matrix.tocsr()

    def velocities(
        self, points: Array, values: Array, gradients: Array, owners: Array | slice = slice(None)
    ) -> Array:
        """`(m, q, n, 2)`, from the polynomials' values and gradients at `(m, q, 2)` points."""
        radii = points[..., self.radial, None, None]
        unscaled = radii * clockwise(gradients) + 2 * values[..., None] * self.turned
        return unscaled * self.local_scales[owners, None, :, None]

    def polynomials_on(self, rule: FacetRule, rows: Array) -> tuple[Array, Array, Array]:
        """For some `rows` of a rule: the element, and its polynomials' values and gradients."""
        elements = self.elements
        points = rule.points[rows]
        owners = rule.cells[rows] // elements.cells_each
        repeated = np.repeat(owners, points.shape[1])
        corners = elements.coordinates[repeated, 0]
        near = corners + elements.base.nearest_image(points.reshape(-1, 2) - corners)
        barycentric = elements.barycentric(repeated, near)
        inverse = np.linalg.inv(elements.jacobians(repeated, barycentric))
        shape = (*points.shape[:2], -1)
        values = elements.reference.basis(barycentric).reshape(shape)
        gradients = (elements.reference.gradients(barycentric) @ inverse).reshape(*shape, 2)
        return owners, values, gradients

    def on_boundary(self, rule: FacetRule, rows: Array) -> tuple[Array, Array]:
        """The same elements, and their `velocities` at the points."""
        owners, values, gradients = self.polynomials_on(rule, rows)
        return owners, self.velocities(rule.points[rows], values, gradients, owners)
