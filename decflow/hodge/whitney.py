"""The three stars built on Whitney forms, with which the paper compares itself."""

import attrs
import numpy as np

from decflow.complexes.topology import LOCAL
from decflow.duals import pieces_of
from decflow.errors import DecflowError
from decflow.hodge.operator import HodgeOperator
from decflow.support.typing import Array


def _whitney_forms(hodge: HodgeOperator, weights: Array) -> Array:
    """(cells, points, 3, dim): `λa ∇λb − λb ∇λa` of each side, at `(..., points, 3)` weights."""
    gradients = hodge.mesh.geometry.gradients[:, None]
    a, b = LOCAL[2, 1].T
    return weights[..., a, None] * gradients[:, :, b] - weights[..., b, None] * gradients[:, :, a]


def _mass(hodge: HodgeOperator, nodes: Array) -> Array:
    forms = _whitney_forms(hodge, nodes)
    return np.einsum("cpid,cpjd,c->cij", forms, forms, hodge.mesh.volumes(2) / len(nodes))


def _require(hodge: HodgeOperator, *, barycentric: bool) -> None:
    name = type(hodge).__name__
    dual = hodge.dual
    if hodge.mesh.dimension != 2:
        raise DecflowError(f"{name} is for triangles. On tetrahedra use AnalyticHodge.")
    if barycentric and not all(np.allclose(dual.weights(k), 1 / (k + 1)) for k in (1, 2)):
        raise DecflowError(
            f"{name} is consistent only on the barycentric dual. Use BarycentricDual, or "
            "AnalyticHodge, which takes any dual."
        )


@attrs.frozen(eq=False, slots=False)
class GalerkinHodge(HodgeOperator):
    """The mass matrix of the Whitney 1-forms, read on the barycentric dual.

    Parameters
    ----------
    dual : DualMesh
        The barycentric dual of a triangle mesh.
    """

    def __attrs_post_init__(self) -> None:
        _require(self, barycentric=True)

    def blocks(self, k: int) -> Array:
        side_midpoints = (1 - np.eye(3)) / 2  # this rule is exact on quadratics
        return _mass(self, side_midpoints)


@attrs.frozen(eq=False, slots=False)
class GeometricHodge(HodgeOperator):
    """`GalerkinHodge` by one-point quadrature. Only semidefinite: singular on right meshes.

    Parameters
    ----------
    dual : DualMesh
        The barycentric dual of a triangle mesh.
    """

    def __attrs_post_init__(self) -> None:
        _require(self, barycentric=True)

    def blocks(self, k: int) -> Array:
        return _mass(self, np.full((1, 3), 1 / 3))


@attrs.frozen(eq=False, slots=False)
class WhitneyHodge(HodgeOperator):
    """The star of the Whitney interpolant, integrated along the dual edges.

    It is not symmetric in general, not even on the barycentric dual.

    Parameters
    ----------
    dual : DualMesh
        Any dual of a triangle mesh.
    """

    def __attrs_post_init__(self) -> None:
        _require(self, barycentric=False)

    def blocks(self, k: int) -> Array:
        forms = _whitney_forms(self, pieces_of(self.dual).half_edge_weights.mean(axis=2))
        return np.einsum("cid,cijd->cij", pieces_of(self.dual).cell_vectors(1)[1], forms)
