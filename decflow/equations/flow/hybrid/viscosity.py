"""The viscous term `∫ ν e(u)·e(v)`, for the strains `e` of `spaces.hybrid.strain`."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from decflow.equations.flow import hooks
from decflow.equations.flow.hybrid.sampler import CellSampler
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.strain import Strains
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import CellMatrix
from decflow.support.typing import Array


class Viscosity:
    """A uniform kinematic viscosity."""

    varies: bool | None = False

    def __init__(self, velocities: HybridVelocities, strains: Strains, uniform: float) -> None:
        self._velocities = velocities
        self._strains = strains
        self.uniform = uniform

    def at_points(self, now: FlowState) -> Array:
        """`ν`, which broadcasts against the `(cells, q)` quadrature points."""
        return np.full((1, 1), self.uniform)

    def reads_strain_rate(self, now: FlowState) -> bool:
        return False

    def _masses(self, now: FlowState) -> Array:
        """`∫ ν φₐ φ_b`."""
        return self._uniform_masses

    @cached_property
    def _uniform_masses(self) -> Array:
        return self.uniform * self._velocities.cell_mass

    def loads(self, now: FlowState, components: Array) -> Array:
        """The term, tested with each component."""
        return self._strains.transposed(self._masses(now) @ self._strains(components))

    def _blocks(self, masses: Array) -> Array:
        width = self._velocities.width
        blocks = np.empty((len(masses), width, width))
        for cells, strains in self._strains.matrices():
            stresses = masses[cells] @ strains.reshape(*strains.shape[:2], -1)
            shape = (len(strains), -1, width)
            np.matmul(strains.reshape(shape).mT, stresses.reshape(shape), out=blocks[cells])
        return blocks

    @cached_property
    def _uniform_blocks(self) -> Array:
        return self._blocks(self._uniform_masses)

    def blocks(self, now: FlowState) -> Array:
        """`(cells, width, width)`: the derivative of the term at a fixed viscosity."""
        return self._uniform_blocks

    def changes(self, now: FlowState) -> Iterator[tuple[str, Array, CellMatrix]]:
        """For each unknown that `ν` depends on: blocks of the derivative, and what they act on."""
        return iter(())


class VaryingViscosity(Viscosity):
    """The viscosity that a subclass's `viscosity_at` gives at the quadrature points."""

    varies = None

    def __init__(
        self,
        velocities: HybridVelocities,
        strains: Strains,
        uniform: float,
        sampler: CellSampler,
        method: Any,
    ) -> None:
        super().__init__(velocities, strains, uniform)
        self._sampler = sampler
        self._method = method

    def at_points(self, now: FlowState) -> Array:
        fields = self._sampler.fields(self._sampler.force_sites, now)
        viscosity = hooks.viscosity(self._method, fields, now.time)
        return viscosity.reshape(self._velocities.count, -1)

    def reads_strain_rate(self, now: FlowState) -> bool:
        fields = self._sampler.fields(self._sampler.force_sites, now)
        hooks.viscosity(self._method, fields, now.time)
        return "strain_rate" in fields.read

    def _masses(self, now: FlowState) -> Array:
        values = self._velocities.polynomials_at_points
        weights = self._velocities.force_weights * self.at_points(now)
        return np.tensordot(weights, values[:, :, None] * values[:, None], axes=1)

    def blocks(self, now: FlowState) -> Array:
        return self._blocks(self._masses(now))

    def changes(self, now: FlowState) -> Iterator[tuple[str, Array, CellMatrix]]:
        velocities = self._velocities
        sampler = self._sampler
        by_viscosity = None
        for name, slopes, operator in sampler.linearized(
            lambda fields: hooks.viscosity(self._method, fields, now.time), sampler.force_sites, now
        ):
            if by_viscosity is None:
                strains = velocities.polynomials_at_points @ self._strains(sampler.components(now))
                weighted = velocities.force_weights[..., None] * strains
                by_viscosity = velocities.contracted(weighted, self._strains.matrices()).mT
            scaled = by_viscosity * slopes.reshape(velocities.count, 1, -1)
            yield name, scaled @ operator.blocks, operator
