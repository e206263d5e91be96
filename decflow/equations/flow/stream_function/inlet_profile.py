"""Stabilization of an inlet at a given static pressure.

There the total pressure rises with the speed of entry, so a jet that enters faster gains more
energy. On a mesh that does not resolve the viscous length `ν / |u|`, waves along the inlet then
grow at the rate `|u| k`. Adding `max(|uₙ| − 2ν/h, 0) (uₙ − Π uₙ)` to the total pressure cancels
that feedback, for the projection `Π` on polynomials along the inlet. The term vanishes on a
profile that `Π` keeps, and on any profile once the cell Reynolds number is below two.
"""

import numpy as np
from scipy import sparse

from decflow.boundary.flow import FlowBoundary
from decflow.complexes import Complex
from decflow.complexes.geometry import CORNER_ANGLE
from decflow.complexes.homology import TreeIntegral
from decflow.complexes.measure import swept
from decflow.spaces import Space
from decflow.support.arrays import components, first_of_each
from decflow.support.quadrature import rule as gauss_rule
from decflow.support.typing import Array, Matrix

RESOLVED = 2
"""The cell Reynolds number up to which centered advection resolves the viscous length."""


def _segments(mesh: Complex, boundary: FlowBoundary, rows: Array) -> tuple[Array, Array]:
    """For some boundary edges: their segment between corners, and the arc length at their ends."""
    ends = np.where(
        boundary.signs[rows, None] > 0, boundary.vertices[rows], boundary.vertices[rows, ::-1]
    )
    is_corner = np.abs(mesh.geometry.angle_defects[ends]) >= CORNER_ANGLE
    own = len(mesh.points) + np.arange(ends.size).reshape(ends.shape)
    nodes, links = np.unique(np.where(is_corner, own, ends), return_inverse=True)
    links = links.reshape(ends.shape)
    segment = components(links, len(nodes))
    lengths = boundary.lengths[rows]
    start = TreeIntegral(links, len(nodes), first_of_each(segment))(lengths)[links[:, 0]]
    return segment[links[:, 0]], np.column_stack([start, start + lengths])


def undeveloped_part(space: Space, boundary: FlowBoundary, rows: Array) -> Matrix:
    """`1 − Π` on the fluxes through the boundary edges `rows`; zero on the others."""
    mesh = space.mesh
    segment, positions = _segments(mesh, boundary, rows)
    size = len(boundary.edges)
    corners = np.where(boundary.signs[:, None, None] > 0, boundary.ends, boundary.ends[:, ::-1])
    total = sparse.csr_array((size, size))
    for label in np.unique(segment):
        own = rows[segment == label]
        ends = positions[segment == label]
        scaled = 2 * (ends - ends.min()) / np.ptp(ends) - 1
        degree = space.profile_degree(len(own))
        nodes, weights = gauss_rule(1, degree + 2)
        values = np.polynomial.legendre.legvander(scaled @ nodes.T, degree)
        areas = swept(mesh, boundary.lengths[own, None] * weights, lambda: nodes @ corners[own])  # noqa: B023
        roots = np.sqrt(areas.sum(axis=1, keepdims=True))
        basis = np.linalg.qr(np.einsum("eq,eqk->ek", areas, values) / roots)[0]
        block = np.eye(len(own)) - (roots * basis) @ (basis / roots).T
        places = (np.repeat(own, len(own)), np.tile(own, len(own)))
        total += sparse.csr_array((block.ravel(), places), shape=(size, size))
    return total
