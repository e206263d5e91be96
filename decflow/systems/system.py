"""An equation after discretization in space: all that integrators and simulations see of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.fluxes import BoundaryFlux
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.forms import Cochain
from decflow.hodge import HodgeOperator
from decflow.linear import LinearSolver, factorize
from decflow.linear.solver import Solve
from decflow.spaces import Space, space_of
from decflow.support.checks import check_choice
from decflow.support.timed import Timed, time_derivative
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.assembly import FreeMatrix
from decflow.systems.levels import Level


class Constraints(NamedTuple):
    """The allowed states, `spread @ z + lift(time)`. `select` recovers the free unknowns `z`."""

    spread: Triplets
    select: Triplets
    lift: Timed[Array]

    @classmethod
    def fixing(cls, fixed: Array, lift: Timed[Array]) -> Constraints:
        """Entries that `fixed` marks take their values from `lift`; the rest are free."""
        select = Triplets.selecting(np.flatnonzero(~fixed), len(fixed))
        return cls(select.T, select, lift)

    @classmethod
    def joined(cls, parts: list[Constraints]) -> Constraints:
        """Those of several unknowns, one after the other."""
        if len(parts) == 1:
            return parts[0]
        lifts = [part.lift for part in parts]
        lift = Timed(lambda time: np.concatenate([each(time) for each in lifts]), *lifts)
        spread = Triplets.joined([part.spread for part in parts], down=True, across=True)
        select = Triplets.joined([part.select for part in parts], down=True, across=True)
        return cls(spread, select, lift)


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
    places: dict[str, str] = {}  # of each that is not at all vertices, in words: "on the 1-cells"
    has_solids = False
    field_names: tuple[str, ...]
    mass: Any  # it has `@` and `shape`
    algebraic: tuple[str, ...] = ()  # the blocks whose rows and columns of `mass` are zero
    derived: tuple[str, ...] = ()  # fields that are blocks with some stars, and not with others
    linear_multipliers: tuple[str, ...] = ()  # if given: the multipliers, all of linear constraints
    is_stationary = False  # it has no physical time; a mass only serves pseudo-time and modes
    is_linear_problem = False  # stationary, with a constant Jacobian
    may_have_kernel = False  # whether it may leave more undetermined than its `levels`
    checks_its_balance = False  # whether it has compared its data with its `levels` itself
    needs_exact_stages = False  # whether what it conserves holds only for a converged iteration
    may_have_poles = True  # whether the residual may be infinite at some finite state
    varies: bool | None = None  # whether any data depend on time; None if that is not known

    @cached_property
    def space(self) -> Space:
        """The scalar functions of the star."""
        return space_of(self.hodge)

    @abstractmethod
    def residual(self, state: Array, time: float) -> Array: ...

    @abstractmethod
    def free_jacobian(self, state: Array, time: float) -> FreeMatrix: ...

    @abstractmethod
    def field(self, name: str, state: Array, time: float) -> Field: ...

    @abstractmethod
    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        """A state from data by field name. Its algebraic unknowns need not be solved for."""

    @property
    def stiffness(self) -> Any:
        """`L`, exact and constant, such that `residual + L y` can be stepped explicitly."""
        return None

    @cached_property
    def free_stiffness(self) -> FreeMatrix:
        return self.restricted(self.stiffness)

    @cached_property
    def free_mass(self) -> FreeMatrix:
        return self.restricted(self.mass)

    @cached_property
    def free_star(self) -> Matrix:
        """The L² inner product of all free unknowns, the algebraic ones too."""
        return self.free_mass.tocsr()

    @cached_property
    def levels(self) -> list[Level]:
        """The constants that no boundary value fixes, which the equations may leave free."""
        return []

    @property
    def collect(self) -> Triplets:
        """`Pᵀ`."""
        return self.constraints.spread.T

    def restricted(self, matrix: Matrix | None) -> Matrix:
        return self.collect @ (matrix @ self.constraints.spread.tocsr())

    def constrained(self, state: Array, time: float) -> Array:
        spread, select, lift = self.constraints
        return spread @ (select @ state) + lift(time)

    def with_derived(self, state: Array, time: float) -> Array:
        """`state` with its `derived` blocks computed from the others."""
        return state

    def approached(self, residual: Any, correct: Any, guess: Array) -> Array | None:
        """A state near a solution that Newton's method misses, by an iteration of the system's own.

        `correct(state, residual(state))` takes a new Jacobian. None if there is no such iteration.
        """
        return None

    def held(self, state: Array, time: float) -> Array:
        """`state` with the values that a stiff penalty holds, which only an L-stable step finds."""
        return state

    def explicit_residual(self, state: Array, time: float) -> Array:
        """`residual`, with the constraint of `held` in place of the penalty. It is not stiff."""
        return self.residual(state, time)

    def factorize(self, matrix: FreeMatrix, solver: LinearSolver) -> Solve:
        """Prepare to solve with a regular combination of the `free_` matrices."""
        return factorize(matrix, solver)

    def lift_rate(self, time: float) -> Array:
        lift = self.constraints.lift
        return time_derivative(lift, time) if lift.varies else np.zeros(len(lift(time)))

    @staticmethod
    def range_of(values: Array) -> float:
        """The range of some values, or a hundredth of their level if that is more."""
        low = values.min()
        high = values.max()
        return max(high - low, 0.01 * max(high, -low))

    def scales(self, state: Array) -> Array:
        """For each block, the size against which a change in it counts as large."""
        return np.array([self.range_of(state[block]) for block in self.blocks.values()])

    @property
    def bounded(self) -> tuple[str, ...]:
        """The blocks whose advection is limited, so that it makes no new extrema."""
        return ()

    def transported_fields(self, state: Array) -> dict[str, float]:
        """The fields that are advanced in time, each with the size below which it is round-off."""
        return {name: 0.0 for name in self.blocks if name not in self.algebraic}

    def explicit_rates(self, state: Array) -> ExplicitRates | None:
        """What limits a step that takes `residual + stiffness @ y` explicitly; None if nothing."""
        return None

    def wave_rates(self, state: Array) -> ExplicitRates | None:
        """The same rates, whether or not advection is explicit; None if they are not known."""
        return None

    def relaxation_rates(self, jacobian: FreeMatrix) -> Array:
        """For each unknown that relaxes, how fast a typical vertex follows its neighbours."""
        masses = self.free_mass.diagonal()
        rates = np.abs(jacobian.diagonal() / np.where(masses != 0, masses, np.inf))
        rates = self.constraints.spread @ rates
        moving = [part[part > 0] for part in (rates[block] for block in self.blocks.values())]
        return np.array([np.median(part) for part in moving if len(part)] or [1.0])

    @property
    def evolution(self) -> System:
        """The system whose eigenvalues are the modes: for a stationary one, its heat equation."""
        return self

    def resolution_warning(self, state: Array, time: float) -> str | None:
        """What to tell the user if the mesh is too coarse for this state, or the set-up unsound."""
        return self.space.instability_warning()

    def singular_vertices(self) -> Array:
        """The vertices of a triangle mesh at which the conditions make the solution singular."""
        return np.zeros(0, dtype=np.intp)

    def boundary_flux(
        self, name: str, state: Array, time: float, field: str | None
    ) -> BoundaryFlux:
        """The diffusive flux of a scalar `field` in through a named boundary."""
        raise DecflowError(
            "This equation has no heat_flow or heat_flux. That needs a scalar that diffuses, as in "
            "Heat, Poisson or Boussinesq."
        )

    def total_flux(
        self, name: str, state: Array, time: float, field: str | None, is_steady: bool
    ) -> float:
        """The integral of `boundary_flux`, which may cost less, above all at a steady state."""
        return self.boundary_flux(name, state, time, field).total

    def carried_flux(self, name: str, state: Array, time: float, field: str | None) -> float:
        """What advection brings of a scalar `field` in through a named boundary."""
        return 0.0

    def cochain(self, name: str, state: Array) -> Cochain:
        """An unknown on the vertices as a cochain."""
        if name not in self.blocks or name in self.derived:
            known = [each for each in self.blocks if each not in self.derived]
            raise DecflowError(f"{name!r} is no unknown. cochain takes {', '.join(known)}.")
        field = self.field(name, state, 0.0)
        if field.centers is None:
            return Cochain(self.hodge.mesh, 0, field.values)
        return Cochain(self.hodge.dual, 0, field.values)

    def adopted(self, other: System, state: Array) -> Array:
        """The `state` of a system with the same unknowns, on the same mesh or another level."""
        if set(other.blocks) - set(other.derived) != set(self.blocks) - set(self.derived):
            raise _cannot_adopt()
        mesh = self.hodge.mesh
        if mesh.shapes.axis != other.hodge.mesh.shapes.axis:
            raise _cannot_adopt()
        is_same = np.array_equal(mesh.points, other.hodge.mesh.points)
        if (
            is_same
            and (other.blocks, other.places) == (self.blocks, self.places)
            and len(state) == self.constraints.spread.shape[0]
        ):
            return self.constrained(state, 0.0)
        is_parent = mesh.parent and np.array_equal(mesh.parent.points, other.hodge.mesh.points)
        has_elements = mesh.elements or other.hodge.mesh.elements
        # A mesh that was cut open has points that coincide, and has lost its parent.
        is_cut = len(np.unique(mesh.points, axis=0)) < len(mesh.points)
        differs_by_derived = is_same and set(other.blocks) != set(self.blocks)
        if not (is_parent or has_elements or is_cut or differs_by_derived):
            raise _cannot_adopt()
        return self.prolonged(other, state, 0.0)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        """A state of the same equation on the parent mesh or at another order, carried over."""
        names = (name for name in coarse.blocks if name in self.blocks)
        fields = {name: coarse.field(name, state, time) for name in names}
        values = {name: self.space.glued(self.space.transferred(f)) for name, f in fields.items()}
        return self.initial_state(values, time)


def _cannot_adopt() -> DecflowError:
    return DecflowError(
        "A Simulation as initial needs the same unknowns on the same mesh or its parent, or else a "
        "HighOrderHodge on either side. Otherwise give its fields, as in "
        'initial={"vorticity": other.field("vorticity")}.'
    )


def check_initial_names(data: Mapping[str, Data], allowed: tuple[str, ...]) -> None:
    for name in data:
        if name not in allowed:
            raise DecflowError(f"initial cannot set {name!r}. It takes {', '.join(allowed)}.")


def check_field_name(field: str | None, names: tuple[str, ...]) -> str:
    """The scalar that `field=` means; it may be left out if there is only one."""
    if field is None and len(names) == 1:
        return names[0]
    check_choice("field", field, *names)
    return str(field)
