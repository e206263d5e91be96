"""An equation after discretization in space: all that integrators and simulations see of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.hodge import HodgeOperator
from decflow.linear import DirectSolver, LinearSolver
from decflow.linear.solver import Solve
from decflow.support.arrays import rows_matrix
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data, Matrix


class Constraints(NamedTuple):
    """The allowed states, `spread @ z + lift(time)`. `select` recovers the free unknowns `z`."""

    spread: Matrix
    select: Matrix
    lift: Timed[Array]

    @classmethod
    def fixing(cls, fixed: Array, lift: Timed[Array]) -> Constraints:
        """Entries that `fixed` marks take their values from `lift`; the rest are free."""
        select = rows_matrix(np.flatnonzero(~fixed)[:, None], 1.0, len(fixed))
        return cls(select.T.tocsr(), select, lift)

    @classmethod
    def joined(cls, parts: list[Constraints]) -> Constraints:
        lifts = [part.lift for part in parts]
        lift = Timed(lambda time: np.concatenate([each(time) for each in lifts]), *lifts)
        spread, select = (sparse.block_diag([p[k] for p in parts], format="csr") for k in (0, 1))
        return cls(sparse.csr_array(spread), sparse.csr_array(select), lift)


class ExplicitRates(NamedTuple):
    """Local rates of the shortest waves, one for each vertex or cell, in units of 1 / time."""

    frequency: Array  # `|u| / h`: it bounds the imaginary eigenvalues of the explicit advection
    damping: Array  # `κ / h²`, with the least diffusivity `κ` of the implicit part


class System(ABC):
    """`Pᵀ (mass @ dy/dt − residual(y, t)) = 0` for a state `y = P z + lift(t)`.

    The `free_` matrices act on `z`. The Jacobian only steers iterations, so it may be approximate.
    """

    hodge: HodgeOperator
    constraints: Constraints
    blocks: dict[str, slice]  # where each unknown lies in the state
    field_names: tuple[str, ...]
    mass: Matrix
    algebraic: tuple[str, ...] = ()  # the blocks whose rows and columns of `mass` are zero
    is_stationary = False  # it has no physical time; a mass only serves pseudo-time and modes
    is_linear_problem = False  # stationary, with no mass and a constant Jacobian
    varies: bool | None = None  # whether any data depend on time; None if that is not known

    @abstractmethod
    def residual(self, state: Array, time: float) -> Array: ...

    @abstractmethod
    def free_jacobian(self, state: Array, time: float) -> Matrix: ...

    @abstractmethod
    def field(self, name: str, state: Array, time: float) -> Field: ...

    @abstractmethod
    def initial_state(self, data: Mapping[str, Data], time: float) -> Array: ...

    @property
    def stiffness(self) -> Matrix | None:
        """`L`, exact and constant, such that `residual + L y` can be stepped explicitly."""
        return None

    @cached_property
    def free_stiffness(self) -> Matrix:
        return self.restricted(self.stiffness)

    @cached_property
    def free_mass(self) -> Matrix:
        return self.restricted(self.mass)

    @cached_property
    def collect(self) -> Matrix:
        """`Pᵀ`."""
        return self.constraints.spread.T.tocsr()

    def restricted(self, matrix: Matrix | None) -> Matrix:
        return self.collect @ (matrix @ self.constraints.spread)

    def constrained(self, state: Array, time: float) -> Array:
        spread, select, lift = self.constraints
        return spread @ (select @ state) + lift(time)

    def factorize(self, matrix: Matrix, solver: LinearSolver) -> Solve:
        """Prepare to solve with a combination of the `free_` matrices."""
        return solver.factorize(matrix)

    @cached_property
    def _mass_solve(self) -> Solve:
        return DirectSolver().factorize(self.restricted(self.mass))

    def projected(self, load: Array, base: Array) -> Array:
        """The `y = base + P z` for which `Pᵀ (mass @ y − load) = 0`."""
        defect = self.collect @ (load - self.mass @ base)
        return base + self.constraints.spread @ self._mass_solve(defect) if defect.any() else base

    def lift_rate(self, time: float) -> Array:
        lift = self.constraints.lift
        if not lift.varies:
            return np.zeros(len(lift(time)))
        # Look back, where the data are known to exist, and soon after 0 far enough to see a change.
        h = -min(max(1e-6 * time, 1e-8), 1e-3 * time) if time else 1e-8
        return (4 * lift(time + h) - lift(time + 2 * h) - 3 * lift(time)) / (2 * h)

    def scales(self, state: Array) -> Array:
        """For each block, the size against which a change in it counts as large."""
        ranges = [(state[block].min(), state[block].max()) for block in self.blocks.values()]
        return np.array([max(high - low, 0.01 * max(high, -low)) for low, high in ranges])

    def explicit_rates(self, state: Array) -> ExplicitRates | None:
        """What limits a step that takes `residual + stiffness @ y` explicitly; None if nothing."""
        return None

    def relaxation_rates(self, jacobian: Matrix) -> Array:
        """For each unknown that relaxes, how fast a typical vertex follows its neighbours."""
        rates = self.constraints.spread @ np.abs(jacobian.diagonal() / self.free_mass.diagonal())
        moving = [part[part > 0] for part in (rates[block] for block in self.blocks.values())]
        return np.array([np.median(part) for part in moving if len(part)] or [1.0])

    @property
    def evolution(self) -> System:
        """The system whose eigenvalues are the modes: for a stationary one, its heat equation."""
        return self

    def adopted(self, other: System, state: Array) -> Array:
        """The `state` of a system with the same unknowns, on the same mesh or its parent."""
        mesh, parent, points = self.hodge.mesh, self.hodge.mesh.parent, other.hodge.mesh.points
        if other.blocks.keys() == self.blocks.keys():
            if (
                np.array_equal(mesh.points, points)
                and len(state) == self.constraints.spread.shape[0]
            ):
                return self.constrained(state, 0.0)
            if parent and np.array_equal(parent.points, points):
                return self.prolonged(other, state, 0.0)
        raise DecflowError(
            "A Simulation as initial needs the same unknowns on the same mesh or its parent. "
            'Otherwise give its fields, as in initial={"vorticity": other.field("vorticity")}.'
        )

    def resolution_warning(self, state: Array, time: float) -> str | None:
        """What to tell the user if the mesh is too coarse for this state."""
        return None

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        """A state of the same equation on the parent mesh, carried over to this one."""
        names = coarse.blocks.keys()
        return self.initial_state(
            {n: self.interpolated(coarse, n, state, time) for n in names}, time
        )

    def interpolated(self, coarse: System, name: str, state: Array, time: float) -> Array:
        lineage = self.hodge.mesh.coarsening
        assert lineage is not None
        return lineage[1] @ coarse.field(name, state, time).values

    def vertex_field(self, name: str, values: Array, time: float, **options: Data) -> Field:
        weights = self.hodge.dual_volumes
        return Field(self.hodge.mesh, values, name, time=time, weights=weights, **options)


def check_initial_names(data: Mapping[str, Data], allowed: tuple[str, ...]) -> None:
    for name in data:
        if name not in allowed:
            raise DecflowError(f"initial cannot set {name!r}. It takes {', '.join(allowed)}.")
