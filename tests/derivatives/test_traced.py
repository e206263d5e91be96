"""A traced array has NumPy's values, and the derivative that a central difference gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special

from decflow.derivatives import NotDifferentiableError, Solved, Traced, Variable, traced_or_none

RANDOM = np.random.default_rng(0)
MATRIX = RANDOM.normal(size=(6, 6))


def assigned(u):
    out = np.zeros_like(u)
    out[0] = u[1] ** 2
    out[1, 2:] += np.sin(u[0, :4])
    return out


def accumulated(u):
    total = np.ones(6)
    total += u[0]
    total *= u[1]
    return total


UFUNCS = [
    *(np.negative, np.reciprocal, np.square, np.sqrt, np.cbrt, np.exp, np.expm1, np.log, np.log10),
    *(np.log1p, np.sin, np.cos, np.tan, np.arctan, np.sinh, np.cosh, np.tanh, special.erf),
]
PAIRS = [np.subtract, np.multiply, np.divide, np.power, np.arctan2, np.hypot, np.maximum, np.fmin]
FUNCTIONS = {
    **{f.__name__: f for f in UFUNCS},
    **{f.__name__: lambda u, f=f: f(u[0], u[::-1]) for f in PAIRS},
    "abs": lambda u: abs(u - 1),
    "where": lambda u: np.where(u > 1, np.sqrt(u - 1), 2 * u),
    "root of a clip": lambda u: np.sqrt(np.clip(u - 1, 0, 0.3)),
    "interp": lambda u: np.interp(u, [0.7, 1, 1.3], [3, 1, 2]),
    "polyval": lambda u: np.polyval([2, -1, 3], u),
    "array of arrays": lambda u: 2 * np.array([u[0] * u[1], u[0]]),
    "stack": lambda u: np.stack([u[0], np.ones(6), np.roll(u[1], 1)], axis=1).T,
    "assigned": assigned,
    "accumulated": accumulated,
    "norm": lambda u: np.linalg.norm(u, axis=0),
    "means": lambda u: u * u.mean() - u.sum(axis=1, keepdims=True) + np.average(u[0], weights=u[1]),
    "extremes": lambda u: u.max(axis=0) * u.min(),
    "sparse": lambda u: sparse.csr_array(MATRIX) @ u.T + (u @ sparse.csr_array(MATRIX)).T,
    "dense": lambda u: MATRIX @ u[0] + u @ MATRIX + u[0].dot(u[1]),
    "einsum": lambda u: np.einsum("...i,ij,...j->...j", u, MATRIX, u),
    "tensordot": lambda u: np.tensordot(u, MATRIX * u[0], axes=(1, 0)),
    "bincount": lambda u: np.bincount(np.arange(12) % 5, u.ravel(), 7),
    "cross": lambda u: np.cross(u[:, :3], u[:, 3:]),
}


def dense(slopes, size):
    """The derivative by the unknown, with each sum over the whole array substituted."""
    total = np.zeros((size, 12))
    for variable, matrix in slopes.items():
        inner = np.eye(12)
        if isinstance(variable, Solved):
            inner = sum(op @ dense(each, op.shape[1]) for op, each in variable.parts)
        total += matrix @ inner
    return total


def unknown(values):
    return Traced(values.copy(), {Variable(12): sparse.eye_array(12, format="csr")})


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_derivative_is_that_of_a_difference(function):
    values, direction = np.random.default_rng(1).uniform(0.5, 1.5, (2, 2, 6))
    with np.errstate(invalid="ignore", divide="ignore"):
        result = traced_or_none(function(unknown(values)))
        change = function(values + 1e-6 * direction) - function(values - 1e-6 * direction)
        assert_allclose(result.value, function(values), rtol=1e-13)
    found = dense(result.slopes, result.size) @ direction.ravel()
    assert_allclose(found, change.ravel() / 2e-6, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    "function", [np.fft.fft, lambda u: float(u[0, 0]), lambda u: np.asarray(u, float), np.cumsum]
)
def test_a_derivative_is_not_dropped_in_silence(function):
    with pytest.raises(NotDifferentiableError):
        function(unknown(np.ones((2, 6))))
