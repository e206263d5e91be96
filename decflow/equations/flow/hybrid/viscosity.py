"""The viscous term `∫ ν e(u)·e(v)`, for the strains `e` of `spaces.hybrid.strain`."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from decflow.equations.flow import hooks
from decflow.equations.flow.hybrid.sampler import CellSampler
from decflow.equations.flow.state import FlowState
from decflow.spaces.hybrid.components import CellMaps
from decflow.spaces.hybrid.metric import Multiplier
from decflow.spaces.hybrid.strain import Strains
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import CellMatrix
from decflow.support.typing import Array

_DEFINITE = 1e-14  # of its trace: added to a mass matrix, since a viscosity may vanish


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

    def _masses(self, now: FlowState) -> Multiplier:
        """`∫ ν φₐ φ_b`."""
        return self._uniform_masses

    @cached_property
    def _uniform_masses(self) -> Multiplier:
        mass = self._velocities.cell_mass
        return Multiplier(self.uniform * mass.constants, mass.curved, self.uniform * mass.dense)

    def loads(self, now: FlowState, components: Array) -> Array:
        """The term, tested with each component."""
        return self._strains.transposed(self._masses(now)(self._strains(components)))

    def blocks(self, now: FlowState) -> Callable[[CellMaps], Array]:
        """For a few cells at a time: the derivative of the term at a fixed viscosity."""
        masses = self._masses(now)
        identity = np.eye(self._velocities.reference.cell_size)

        def of_cells(maps: CellMaps) -> Array:
            own = masses.times(identity[:, None], maps.cells)[:, :, 0]
            shifts = _DEFINITE * np.trace(own, axis1=1, axis2=2) + np.finfo(float).tiny
            roots = np.linalg.cholesky(own + shifts[:, None, None] * identity, upper=True)
            strains = self._strains.matrices(maps, roots)
            strains = strains.reshape(len(strains), -1, strains.shape[-1])
            return strains.mT @ strains

        return of_cells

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

    def _masses(self, now: FlowState) -> Multiplier:
        values = self._velocities.polynomials_at_points
        weights = self._velocities.force_weights * self.at_points(now)
        dense = np.tensordot(weights, values[:, :, None] * values[:, None], axes=1)
        return Multiplier(dense[:, :1, :1], np.arange(len(dense)), dense)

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
                by_viscosity = velocities.contracted(weighted, self._strains.matrices).mT
            scaled = by_viscosity * slopes.reshape(velocities.count, 1, -1)
            yield name, scaled @ operator.blocks, operator
