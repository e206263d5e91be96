"""The terms of a subclass's `sources`, by quadrature in each tetrahedron."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from decflow.equations.flow import hooks
from decflow.equations.flow.hybrid.sampler import CellSampler
from decflow.equations.flow.sources import Sources
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.operators import CellMatrix, Operator
from decflow.support.typing import Array


def _tested(space: PolynomialSpace, values: Array) -> Array:
    """`∫ φᵢ f`, for `f` at the quadrature points."""
    rule = space.quadrature
    return space.gather.scatter((rule.weights * values.reshape(rule.weights.shape)) @ rule.basis)


class CellSources(Sources):
    """The method is called for the fluid, and once more for any `solids`."""

    def __init__(
        self,
        method: Any,
        sampler: CellSampler,
        fluid: PolynomialSpace,
        solids: PolynomialSpace | None,
        transports: list[Transport],
    ) -> None:
        super().__init__(method, transports)
        self._sampler = sampler
        self._fluid = fluid
        self._solids = solids
        self._transports = transports

    def _in_solids(self, solids: PolynomialSpace, now: FlowState) -> hooks.Fields:
        """Only the scalars that extend into the solids are not zero there."""
        sites = hooks.quadrature_points(solids, *solids.coefficient_points)
        extending = [each.name for each in self._transports if each.has_solids]

        def read(name: str) -> Array:
            if name in extending:
                local = solids.gather(solids.to_whole.T @ now.scalars[name])
                return (local @ solids.quadrature.basis.T).ravel()
            is_vector = name in ("velocity", "vorticity")
            return np.zeros(sites.points.T.shape if is_vector else len(sites.points))

        return hooks.Fields(sites, (*hooks.OF_VELOCITY, *now.scalars), read)

    def loads(self, now: FlowState) -> dict[str, tuple[Array, Array]]:
        values = self._evaluate(self._sampler.fields(self._sampler.force_sites, now), now.time)
        loads = {}
        for k, transport in enumerate(self._transports):
            in_fluid = _tested(self._fluid, values[k])
            total = transport.from_fluid(in_fluid)
            if self._solids and transport.has_solids:
                source = self._evaluate(self._in_solids(self._solids, now), now.time)[k]
                total = total + self._solids.to_whole @ _tested(self._solids, source)
            loads[transport.name] = (total, in_fluid)
        return loads

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, str, Operator]]:
        def method(fields: hooks.Fields) -> Array:
            return self._evaluate(fields, now.time)

        rule = self._fluid.quadrature
        sampler = self._sampler
        for target, slopes, operator in sampler.linearized(method, sampler.force_sites, now):
            for name, slope in zip(self._names, slopes, strict=True):
                if slope.any():
                    weights = rule.weights * slope.reshape(rule.weights.shape)
                    blocks = (weights[:, None] * rule.basis.T) @ operator.blocks
                    yield name, target, CellMatrix(blocks, self._fluid.gather, operator.columns)
        if solids := self._solids:
            extending = {t.name: k for k, t in enumerate(self._transports) if t.has_solids}
            for target, _, slopes in hooks.slopes(method, self._in_solids(solids, now)):
                for name, k in extending.items() if target in extending else ():
                    mass = solids.mass(slopes[k].reshape(solids.quadrature.weights.shape))
                    yield name, target, solids.to_whole @ mass.tocsr() @ solids.to_whole.T
