"""A velocity as the rate of a particle's barycentric coordinates `λ` in each element.

With the Jacobian `J` of the element's map, `dλ/dt = V / det J`, where `V = det J · J⁻¹ u` is the
inverse of Piola's map. It is a polynomial if `u` is a flow's on tetrahedra, curved ones too.

On triangles a flow's velocity field is recovered from its stream function ψ, and is not exactly
tangent to ψ's level lines. So the rate is projected onto them, and ψ is constant along a path.
"""

import numpy as np

from decflow.elements.maps import determinants, inverses
from decflow.elements.simplex import local_faces
from decflow.fields.field import Field, flux_of, polynomials_of
from decflow.fields.polynomials import PiecewisePolynomial
from decflow.support.typing import Array

_CLOSED = 1e-9  # of the largest flux: a side with less is a wall
_FLAT = 1e-8  # of the largest difference of ψ: a smaller gradient is mostly round-off


def _stream_function(velocity: Field, polynomials: PiecewisePolynomial) -> Array | None:
    """ψ at the nodes of each element, less its mean there; None if the velocity has none."""
    mesh = polynomials.mesh
    flux = flux_of(velocity)
    if flux is None or mesh.dimension != 2:
        return None
    elements = polynomials.elements
    ends = elements.nodes[:, elements.reference.simplices(1)]
    rises = np.sign(ends[..., 1] - ends[..., 0]) * flux.through_facets[mesh.topology.find(ends)]
    values = rises @ np.linalg.pinv(elements.reference.d(0)).T
    if not flux.uniform.any():
        return values
    axis = mesh.shapes.axis
    offsets = elements.coordinates - elements.coordinates[:, :1]
    if axis is None and offsets.shape[-1] == 2:
        return values + offsets @ (-flux.uniform[1], flux.uniform[0])
    if axis is not None and flux.uniform[1 - axis] == 0:
        swept_areas = np.pi * elements.coordinates[..., 1 - axis] ** 2
        return values + (-1) ** axis * flux.uniform[axis] * swept_areas
    return None


class Motion:
    """The rate of `λ`, and what lies beyond the side opposite each corner of each element.

    Attributes
    ----------
    facets, neighbours : ndarray of int, shape (elements, n + 1)
        That side in the base mesh, and the element beyond it, or −1 where the field ends.
    is_wall : ndarray of bool, shape (elements, n + 1)
        Whether the field ends there, and has no flux through it.
    """

    def __init__(self, velocity: Field, sign: float) -> None:
        polynomials = polynomials_of(velocity)
        self.elements = elements = polynomials.elements
        reference = elements.reference
        self._n = n = elements.dimension
        jacobians = polynomials.nodal_jacobians()
        volumes = determinants(jacobians)[..., None]
        vectors = sign * polynomials.nodal[..., : jacobians.shape[-2], None]  # less any swirl
        fluxes = volumes * (inverses(jacobians) @ vectors)[..., 0]
        columns = [volumes, fluxes]
        # Any other field is itself the polynomial, and a curved element's map is inverted anew.
        self._inverts = flux_of(velocity) is None and bool(elements.is_curved.any())
        if self._inverts:
            columns = [
                np.concatenate([vectors, jacobians], axis=-1).reshape(*volumes.shape[:2], -1)
            ]
        crossing = np.abs(np.dstack([fluxes.sum(axis=-1), fluxes]))

        stream = _stream_function(velocity, polynomials)
        self._has_stream_function = stream is not None
        is_on_side = reference.lattice == 0
        if stream is None:
            through = (crossing * is_on_side).max(axis=1)
        else:
            # The gradient by λ, and the direction in λ of the gradient in space
            slopes = np.einsum("knj,en->ekj", reference.nodal_gradients, stream)
            slopes /= np.ptp(stream, axis=1).max() or 1.0
            inverse = inverses(elements.affine_jacobians)
            metric = inverse @ inverse.mT
            metric /= np.trace(metric, axis1=1, axis2=2)[:, None, None]
            columns += [slopes, slopes @ metric]
            through = np.column_stack([np.ptp(stream[:, side], axis=1) for side in is_on_side.T])

        # The products of powers of λ are a well conditioned basis that is quick to evaluate.
        self._exponents = reference.lattice
        self._coefficients = np.linalg.inv(self._powers(reference.nodes)) @ np.dstack(columns)

        topology = elements.base.topology
        opposite = n * (n + 1) // 2 - local_faces(n, n - 1).sum(axis=1)
        self.facets = topology.facets.of_cell[:, np.argsort(opposite)]
        own = np.arange(len(self.facets))[:, None]
        beyond = topology.facet_cells[self.facets].sum(axis=-1) - own
        self.neighbours = np.where(
            (beyond != own) & np.isin(beyond, polynomials.active), beyond, -1
        )
        self.is_wall = (self.neighbours < 0) & (through <= _CLOSED * through.max())

    def _powers(self, barycentric: Array) -> Array:
        powers = barycentric[..., None] ** np.arange(self.elements.order + 1)
        return powers[:, np.arange(self._n + 1), self._exponents].prod(axis=-1)

    def onto_sides(self, owners: Array, sides: Array, barycentric: Array) -> Array:
        """Project `(m, s, n + 1)` points, or changes of them, at right angles onto `(m,)` sides."""
        rows = np.arange(len(owners))
        gradients = self.elements.base.geometry.gradients[owners]
        normals = np.vecdot(gradients, gradients[rows, sides, None])
        heights = barycentric[rows, :, sides] / normals[rows, sides, None]
        return barycentric - heights[..., None] * normals[:, None]

    def coefficients(self, owners: Array) -> Array:
        """What `rate` needs of some elements."""
        return self._coefficients[owners]

    def rate(self, coefficients: Array, barycentric: Array) -> Array:
        """`dλ/dt` at `(m, n + 1)` points, one in each of those elements."""
        n = self._n
        values = (self._powers(barycentric)[:, None] @ coefficients)[:, 0]
        if self._inverts:
            values = values.reshape(len(values), -1, n + 1)
            rates = (inverses(values[..., 1:]) @ values[..., :1])[..., 0]
        else:
            rates = values[:, 1 : n + 1] / values[:, :1]
        if self._has_stream_function:
            slopes = values[:, n + 1 : 2 * n + 1]
            directions = values[:, 2 * n + 1 :]
            drift = np.vecdot(slopes, rates) / (np.vecdot(slopes, directions) + _FLAT**2)
            rates = rates - drift[:, None] * directions
        return np.concatenate([-rates.sum(axis=1, keepdims=True), rates], axis=1)
