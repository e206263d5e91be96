"""The developed profile of an inlet: that of a Newtonian fluid in a long duct of its shape.

Its speed solves `−Δu = constant` on the inlet. On the rim, `u = 0` beside a wall, and
`u + ℓ ∂u/∂n = 0` beside a slip wall of length `ℓ`, which is infinite for free slip and on an axis.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from decflow.boundary.assignment import Part
from decflow.complexes import Complex
from decflow.errors import BoundaryError
from decflow.fields import Field
from decflow.hodge.assembly import assembled
from decflow.linear import factorize
from decflow.spaces.rules import FacetRule
from decflow.spaces.surface_gradient import rim_sizes, surface_gradients
from decflow.support.arrays import components, diagonal, scatter
from decflow.support.typing import Array, Data


def _speeds(mesh: Complex, rule: FacetRule, rows: Array, frictions: Array) -> Array:
    """At the vertices. `frictions` has `1/ℓ` for each row of the rule: infinite for a wall."""
    count = rule.count
    vertices = rule.vertices[rows]
    gradients = surface_gradients(mesh, rule, rows)
    weighted = rule.weights[rows, :, None, None] * gradients
    stiffness = assembled(np.einsum("fqid,fqjd->fij", weighted, gradients), vertices, count)
    load = scatter(vertices, np.einsum("fq,fqm->fm", rule.weights[rows], rule.trial[rows]), count)

    friction = np.zeros(count)
    np.maximum.at(friction, np.delete(rule.vertices, rows, 0), np.delete(frictions, rows)[:, None])
    rim = rim_sizes(mesh, vertices, weighted)

    links = np.column_stack([np.repeat(vertices[:, 0], vertices.shape[1]), vertices.ravel()])
    piece = components(links, count)
    is_own = np.isin(np.arange(count), vertices)
    is_plug = is_own & (np.bincount(piece, friction > 0) == 0)[piece]
    if is_plug.any():  # nothing holds the fluid back there
        return is_plug.astype(float)
    free = np.flatnonzero(is_own & np.isfinite(friction))
    speeds = np.zeros(count)
    if len(free):
        matrix = stiffness[free][:, free] + diagonal(rim[free] * friction[free])
        speeds[free] = factorize(matrix)(load[free])
    return speeds


def developed_velocity(
    mesh: Complex, rule: FacetRule, rows: Array, frictions: Array, part: Part
) -> Data:
    """The velocity, as data, of the `part` that has some `rows` of a Gauss rule."""
    # The normal at a vertex is the mean of those around it, weighted by `φᵢ²`.
    shares = np.square(rule.trial[rows])
    inward = np.zeros(mesh.points.shape)
    np.subtract.at(inward, rule.vertices[rows], shares.mT @ rule.normals[rows])
    lengths = np.linalg.norm(inward, axis=1, keepdims=True)
    velocity = (
        _speeds(mesh, rule, rows, frictions)[:, None] * inward / np.where(lengths, lengths, 1)
    )
    if (axis := mesh.shapes.axis) is not None:
        velocity[mesh.points[:, 1 - axis] == 0, 1 - axis] = 0
    inflow = -(rule.weights[..., None] * rule.values(velocity) * rule.normals)[rows].sum()
    if not inflow > 0:
        raise BoundaryError(
            f"{part.what('flow_rate')} needs a vertex inside that inlet. Refine the mesh there."
        )
    profile = _remembered(Field(mesh, velocity / inflow))
    rate = part.imposed.flow_rate
    if not callable(rate):
        return lambda x: rate * profile(x)
    return lambda x, t: _checked(rate(t), part) * profile(x)


def _remembered(field: Field) -> Callable[[Array], Array]:
    """The field as a function. A flow asks for the same few sets of points at every step."""
    known: dict[bytes, Array] = {}

    def values(x: Array) -> Array:
        key = x.tobytes()
        if key not in known:
            known[key] = field.at(x.T).T
        return known[key]

    return values


def _checked(rate: Any, part: Part) -> Any:
    if np.ndim(rate) or not np.isfinite(float(rate)):
        raise BoundaryError(f"{part.what('flow_rate')} must be one finite number; got {rate!r}.")
    return rate
