"""Centered advection through the dual edges."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from decflow.spaces.limiter import Limiter
from decflow.spaces.velocities import Advection
from decflow.support.arrays import diagonal, rows_matrix, scale_rows
from decflow.support.typing import Array, Matrix

# An open vertex is fully upwinded once what leaves there is this share of the flux on its edges.
# A stream that crosses the boundary at right angles has a share between a half and one.
_LEAVING_SHARE = 0.25


class EdgeAdvection(Advection):
    """Each edge carries the mean of its two ends: `transport @ (carrier · mean(values))`."""

    def __init__(self, transport: Matrix, mean: Matrix, carrier: Matrix) -> None:
        self._transport = transport
        self._mean = mean
        self._carrier = carrier

    def carried(self, carrier: Array, values: Array) -> Array:
        """The value that each edge carries."""
        return self._mean @ values

    def _slopes(self, carrier: Array, values: Array) -> tuple[Matrix, Matrix]:
        """The derivatives of `carrier · carried` by the values and by the stream vector."""
        by_values = scale_rows(carrier, self._mean)
        return by_values, scale_rows(self.carried(carrier, values), self._carrier)

    def gain(self, carrier: Array, values: Array) -> Array:
        return self._transport @ (carrier * self.carried(carrier, values))

    def jacobians(self, carrier: Array, values: Array) -> tuple[Matrix, Matrix]:
        by_values, by_stream = self._slopes(carrier, values)
        return self._transport @ by_values, self._transport @ by_stream

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        """The term is bilinear: for each test it is `values · B stream`, with a matrix `B`."""
        weights = tests @ self._transport
        forms = [self._mean.T.tocsr() @ scale_rows(each, self._carrier) for each in weights]
        stacked = sparse.vstack(forms, format="csr")
        return lambda stream, values: (stacked @ stream).reshape(len(tests), -1) @ values


class BoundedAdvection(EdgeAdvection):
    """As `EdgeAdvection`, with the algebraic flux correction of a `Limiter`."""

    def __init__(
        self, transport: Matrix, mean: Matrix, carrier: Matrix, limiter: Limiter, conductance: Array
    ) -> None:
        super().__init__(transport, mean, carrier)
        self._limiter = limiter
        self._conductance = conductance

    def gain(self, carrier: Array, values: Array) -> Array:
        correction = self._limiter.gain(carrier, values, self._conductance)
        return super().gain(carrier, values) + correction

    def jacobians(self, carrier: Array, values: Array) -> tuple[Matrix, Matrix]:
        by_values, by_stream = super().jacobians(carrier, values)
        of_values, of_carrier = self._limiter.jacobians(carrier, values, self._conductance)
        return by_values + of_values, by_stream + of_carrier @ self._carrier

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        return lambda stream, values: tests @ self.gain(self._carrier @ stream, values)


class OutletAdvection(EdgeAdvection):
    """As `EdgeAdvection`, but upwinded on the edges that lead to a vertex where fluid leaves.

    An open boundary turns the stream in a thin sheet of vorticity, which the mean would carry
    upstream as ripples. Where fluid enters, the inner value lies downwind and would add energy,
    so the upwinding fades out continuously with the flux that leaves.
    """

    def __init__(
        self, transport: Matrix, mean: Matrix, carrier: Matrix, edges: Array, open_vertices: Array
    ) -> None:
        super().__init__(transport, mean, carrier)
        is_open = np.isin(edges, open_vertices)
        self._edges = np.flatnonzero(is_open.sum(axis=1) == 1)
        is_open = is_open[self._edges]
        ends = edges[self._edges]
        vertices, self._owner = np.unique(ends[is_open], return_inverse=True)
        self._leaving = transport[vertices]
        self._to_inner_value = rows_matrix(ends, 0.5 - is_open, mean.shape[1])

    def _shares(self, own: Array, leaving: Array) -> tuple[Array, Array]:
        """Per open vertex: the `leaving` flux over its threshold, and that threshold.

        `own` is the carrier on the upwinded edges.
        """
        gross = np.bincount(self._owner, np.abs(own), len(leaving))
        threshold = np.where(gross > 0, _LEAVING_SHARE * gross, np.inf)
        return leaving / threshold, threshold

    def _upwinded(self, own: Array, leaving: Array, values: Array) -> Array:
        """What upwinding adds to the value that each of the upwinded edges carries."""
        upwinding = self._shares(own, leaving)[0].clip(0, 1)[self._owner]
        return upwinding * (self._to_inner_value @ values)

    def carried(self, carrier: Array, values: Array) -> Array:
        carried = self._mean @ values
        own = carrier[self._edges]
        carried[self._edges] += self._upwinded(own, self._leaving @ carrier, values)
        return carried

    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        centered = super().tested(tests)
        weights = (tests @ self._transport)[:, self._edges]
        near_outlet = [self._carrier[self._edges], self._leaving @ self._carrier]
        to_fluxes = sparse.vstack(near_outlet, format="csr")
        count = len(self._edges)

        def gain(stream: Array, values: Array) -> Array:
            fluxes = to_fluxes @ stream
            own = fluxes[:count]
            upwinded = own * self._upwinded(own, fluxes[count:], values)
            return centered(stream, values) + weights @ upwinded

        return gain

    def _slopes(self, carrier: Array, values: Array) -> tuple[Matrix, Matrix]:
        by_values, by_stream = super()._slopes(carrier, values)
        own = carrier[self._edges]
        shares, threshold = self._shares(own, self._leaving @ carrier)
        select = rows_matrix(self._edges[:, None], 1.0, len(carrier))
        place = select.T.tocsr()
        upwinding = np.clip(shares, 0, 1)[self._owner]
        by_values = by_values + place @ scale_rows(own * upwinding, self._to_inner_value)

        is_fading = (shares > 0) & (shares < 1)
        if is_fading.any():
            owners = rows_matrix(self._owner[:, None], 1.0, len(shares))
            of_threshold = _LEAVING_SHARE * (owners.T @ scale_rows(np.sign(own), select))
            of_share = self._leaving - diagonal(shares) @ of_threshold
            of_upwinding = owners @ (diagonal(is_fading / threshold) @ of_share)
            slopes = scale_rows(own * (self._to_inner_value @ values), of_upwinding.tocsr())
            by_stream = by_stream + place @ (slopes @ self._carrier)
        return by_values, by_stream
