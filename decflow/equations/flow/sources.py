"""The terms that a subclass's `sources` adds to the equations of the scalars."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from decflow.equations.flow import hooks
from decflow.equations.flow.state import FlowState
from decflow.equations.flow.transport import Transport
from decflow.errors import DecflowError
from decflow.spaces import Space, VelocitySpace
from decflow.spaces.operators import Operator
from decflow.support import pointwise
from decflow.support.typing import Array, Matrix


class Sources(ABC):
    """`method` is the bound hook."""

    varies = None

    def __init__(self, method: Any, transports: list[Transport]) -> None:
        self._method = method
        self._names = [transport.name for transport in transports]

    def _evaluate(self, fields: hooks.Fields, time: float) -> Array:
        """`(scalars, points)`."""
        result, x, method = hooks.call(self._method, fields, time)
        if not isinstance(result, Mapping):
            raise DecflowError(
                f"{method} must return a dict from the names of scalars to their sources, such as "
                f'{{"temperature": ...}}; got {type(result).__name__}.'
            )
        for name in result:
            if name not in self._names:
                raise DecflowError(
                    f"{method} gives a source for {name!r}, which is no scalar of this flow. It "
                    f"has: {', '.join(self._names) or 'none'}. Add it to scalars, or put a force "
                    "into body_force."
                )
        rows = [pointwise.checked(result.get(n, 0), x, f"{method}[{n!r}]") for n in self._names]
        return np.array(rows).reshape(len(rows), x.shape[1])

    @abstractmethod
    def loads(self, now: FlowState) -> dict[str, tuple[Array, Array]]:
        """For each scalar: `∫ φ source`, and its part in the fluid."""

    @abstractmethod
    def jacobians(self, now: FlowState) -> Iterator[tuple[str, str, Operator]]:
        """The scalar whose load changes, what it changes with, and the derivative."""


class VertexSources(Sources):
    """The method is evaluated at the vertices of the fluid, and then at those of the `solids`.

    A vertex on the face of a solid so has a value for each side.
    """

    def __init__(
        self,
        method: Any,
        sampler: hooks.FieldSampler,
        velocities: VelocitySpace,
        solids: Space | None,
        transports: list[Transport],
    ) -> None:
        super().__init__(method, transports)
        self._sampler = sampler
        fluid = velocities.space
        self._sites = sites = hooks.vertex_sites(velocities)
        self._in_fluid = everywhere = fluid.mass().tocsr()
        if solids is not None:
            at_rest = sparse.csr_array((solids.count, fluid.count))
            self._sites = hooks.Sites(
                np.vstack([sites.points, solids.mesh.points]),
                lambda *args, **options: np.concatenate(
                    [side.nodal(*args, **options) for side in (fluid, solids)]
                ),
                sparse.vstack([sites.from_fluid, at_rest], format="csr"),
                sparse.vstack([sites.from_whole, solids.to_whole.T], format="csr"),
            )
            in_solids = solids.to_whole @ solids.mass().tocsr()
            everywhere = sparse.hstack([fluid.to_whole @ self._in_fluid, in_solids], format="csr")
            self._in_fluid = sparse.hstack([self._in_fluid, at_rest.T], format="csr")
        self._tests = [everywhere if each.has_solids else self._in_fluid for each in transports]

    def loads(self, now: FlowState) -> dict[str, tuple[Array, Array]]:
        values = self._evaluate(self._sampler.fields(self._sites, now), now.time)
        rows = zip(self._names, self._tests, values, strict=True)
        return {name: (test @ row, self._in_fluid @ row) for name, test, row in rows}

    def jacobians(self, now: FlowState) -> Iterator[tuple[str, str, Matrix]]:
        changes = self._sampler.derivatives(lambda f: self._evaluate(f, now.time), self._sites, now)
        for target, matrix in changes:
            for k, (name, test) in enumerate(zip(self._names, self._tests, strict=True)):
                yield name, target, test @ matrix[k :: len(self._names)]
