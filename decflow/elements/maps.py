"""How a map from the reference simplex carries volumes and forms.

Its Jacobians `∂xᵢ/∂λⱼ` have shape `(..., dim, n)`, and are not square on a surface. In space a form
is given by its *proxy*: a scalar in degrees 0 and `n`, and otherwise the vector whose circulation
or flux it measures. The closed formulas here are several times faster than LAPACK's.
"""

import numpy as np

from decflow.support.typing import Array

_FLUX_COMPONENTS = np.array([[0, 0, 1], [0, -1, 0], [1, 0, 0]])  # of a vector's 2-form, and back


def _normals(jacobians: Array) -> Array:
    return np.cross(jacobians[..., 0], jacobians[..., 1])


def unit_normals(jacobians: Array) -> Array:
    """The unit normals of a surface, shape `(..., 3)`."""
    normals = _normals(jacobians)
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def determinants(jacobians: Array) -> Array:
    """The ratios of volumes: `det J`, with its sign, or on a surface `√det(JᵀJ)`."""
    j = jacobians
    if j.shape[-2:] == (2, 2):
        return j[..., 0, 0] * j[..., 1, 1] - j[..., 0, 1] * j[..., 1, 0]
    if j.shape[-1] == 2:
        return np.linalg.norm(_normals(j), axis=-1)
    return np.einsum("...i,...i->...", _normals(j), j[..., 2])


def inverses(jacobians: Array) -> Array:
    """`∂λᵢ/∂xⱼ`, shape `(..., n, dim)`. On a surface it is the pseudo-inverse."""
    if jacobians.shape[-2:] == (2, 2):
        adjugates = jacobians[..., ::-1, ::-1].mT * np.array([[1, -1], [-1, 1]])
        return adjugates / determinants(jacobians)[..., None, None]
    n = jacobians.shape[-1]
    first = jacobians[..., 0]
    second = jacobians[..., 1]
    normals = _normals(jacobians)
    third = jacobians[..., 2] if n == 3 else normals
    rows = [np.cross(second, third), np.cross(third, first), normals][:n]
    return np.stack(rows, axis=-2) / np.einsum("...i,...i->...", normals, third)[..., None, None]


def pushforwards(k: int, jacobians: Array) -> Array:
    """The matrices from a k-form's reference components to its proxy, `(..., 1 or dim, ·)`."""
    n = jacobians.shape[-1]
    if k == 0:
        return np.ones((*jacobians.shape[:-2], 1, 1))
    if k == 1:
        return inverses(jacobians).mT
    volumes = determinants(jacobians)[..., None, None]
    return 1 / volumes if k == n else jacobians[..., ::-1] * (1, -1, 1) / volumes


def pullbacks(k: int, jacobians: Array) -> Array:
    """The left inverses of `pushforwards`. On a surface they drop a vector's normal part."""
    n = jacobians.shape[-1]
    if k == 0:
        return np.ones((*jacobians.shape[:-2], 1, 1))
    if k == 1:
        return jacobians.mT
    volumes = determinants(jacobians)[..., None, None]
    return volumes if k == n else volumes * (_FLUX_COMPONENTS @ inverses(jacobians))


def metrics(k: int, jacobians: Array, tensors: Array | None = None) -> Array:
    """`G` with `∫ a · K b dx = ∫ aᵀ G b dλ`, for k-forms; `K` is `tensors`, or the identity."""
    volumes = determinants(jacobians)[..., None, None]
    if k in (0, jacobians.shape[-1]):
        return volumes if k == 0 else 1 / volumes
    proxies = pushforwards(k, jacobians)
    return volumes * (proxies.mT @ (proxies if tensors is None else tensors @ proxies))
