"""Advection `∫ s dψ ∧ dφ`. It needs no metric, so one reference tensor serves every element."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from decflow.elements import reference_simplex
from decflow.spaces.operators import CellMatrix, Gather
from decflow.spaces.velocities import Advection
from decflow.support.typing import Array

_CONSTANT = 1e-10  # a relative singular value below this is that of the constant stream function


class Tables(NamedTuple):
    """The basis at the `q` points of a rule that is exact for the term."""

    basis: Array  # (n, q)
    gradients: Array  # (2, q, n)
    curls: Array  # (n, 2 q): `(∂₂φ, −∂₁φ)` times the weights
    streams: Array  # (2 q, n): the pseudo-inverse of `curls`
    by_values: Array  # (n, n²): `∫ φⱼ ∇φᵢ·curl φₖ`, with `k` first
    by_stream: Array  # (n, n²): `∫ φₖ ∇φᵢ·curl φⱼ`, with `k` first


@cache
def tables(order: int) -> Tables:
    """The tables of an order. The integral must be exact, or advection stops conserving."""
    rule = reference_simplex(2, order).rule(3 * order - 2)
    count = rule.basis.shape[1]
    gradients = np.ascontiguousarray(np.moveaxis(rule.gradients, -1, 0))
    curls = rule.weights[:, None] * np.stack([gradients[1], -gradients[0]])
    pairs = np.einsum("dqi,dqj->qij", gradients, curls).reshape(-1, count**2)
    by_stream = rule.basis.T @ pairs
    curls = np.ascontiguousarray(curls.reshape(-1, count).T)
    return Tables(
        basis=np.ascontiguousarray(rule.basis.T),
        gradients=gradients,
        curls=curls,
        streams=np.linalg.pinv(curls, rtol=_CONSTANT),
        by_values=by_stream.reshape(count, count, count).T.reshape(count, -1),
        by_stream=by_stream,
    )


class PolynomialAdvection(Advection):
    """The carrier is `curl ψ` in reference coordinates, times the weights: `(elements, 2, q)`."""

    def __init__(self, order: int, tests: Gather, scalars: Gather, streams: Gather) -> None:
        self._tables = tables(order)
        self._tests = tests
        self._scalars = scalars
        self._streams = streams

    def gain(self, carrier: Array, values: Array) -> Array:
        flux = carrier * (self._scalars(values) @ self._tables.basis)[:, None]
        gradients = self._tables.gradients
        return self._tests.scatter(
            flux.reshape(len(flux), -1) @ gradients.reshape(-1, gradients.shape[-1])
        )

    def jacobians(self, carrier: Array, values: Array) -> tuple[CellMatrix, CellMatrix]:
        local = self._scalars(values)
        shape = (*local.shape, local.shape[1])
        stream = carrier.reshape(len(carrier), -1) @ self._tables.streams
        by_values = stream @ self._tables.by_values
        by_stream = local @ self._tables.by_stream
        return (
            CellMatrix(by_values.reshape(shape), self._tests, self._scalars),
            CellMatrix(by_stream.reshape(shape), self._tests, self._streams),
        )

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        count = len(self._tables.basis)
        tensor = self._tables.by_stream.reshape(count, count, count)  # values, test, stream
        local = np.stack([self._tests(test) for test in tests], axis=1)
        forms = np.tensordot(local, tensor, axes=(2, 1)).reshape(len(local), -1, count)

        def gain(stream: Array, values: Array) -> Array:
            products = (forms @ self._streams(stream)[..., None]).reshape(local.shape)
            return np.einsum("etn,en->t", products, self._scalars(values))

        return gain
