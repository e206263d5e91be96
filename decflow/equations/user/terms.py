"""The terms that a user's `rate` can call, for unknowns on the vertices."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from decflow.equations.user.advection import Advection
from decflow.equations.user.conditions import Conditions
from decflow.equations.user.form_data import cochain_values
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.forms import Cochain
from decflow.forms.vectors import proxy
from decflow.linear import DirectSolver
from decflow.spaces import Space
from decflow.support.arrays import place
from decflow.support.calls import call_at
from decflow.support.checks import check_choice
from decflow.support.sampling import note
from decflow.support.typing import Array, Data

_RESOLVED_PECLET = 4.0  # of a cell; centered advection begins to wiggle at 2
_SHIFT = 1e-6  # makes the Laplacian regular on a piece of the mesh with no Dirichlet value
_UNDERSHOOT = 0.01  # of its largest value: how far a diffusivity may fall below zero


def _by_parts(linear: Callable[[Array], Array], values: Array) -> Array:
    """A real linear function of values that may be complex."""
    if np.iscomplexobj(values):
        return linear(values.real) + 1j * linear(values.imag)
    return linear(values)


def _is_nonnegative(data: Array | Cochain) -> bool:
    return bool(np.min(data.values if isinstance(data, Cochain) else data) >= 0)


class Terms:
    """Diffusion, advection, gradients and data in a `space`, under the unknowns' `conditions`.

    It notes which terms `rate` calls, to tell the user of a condition that has no effect.
    """

    def __init__(self, space: Space, owner: str, degrees: Mapping[str, int], boundary: Any) -> None:
        self.space = space
        self._owner = owner
        self._degrees = degrees
        self._boundary = boundary
        self._diffusivities: dict[str, float] = {}  # the latest mean, by unknown
        self._are_nonnegative: set[str] = set()  # unknowns with such values as diffusivity
        self._outflows: dict[str, tuple[Array, Callable[[Array], Array]]] = {}
        self._advections: dict[tuple[str, bool, tuple[str, ...]], Advection] = {}

    @cached_property
    def conditions(self) -> Conditions:
        """Built when first needed, as `gradient` and `evaluate` work without them."""
        return Conditions(self.space, self._owner, self._degrees, self._boundary)

    def diffusion(self, field: Any, time: float, diffusivity: Any, unknown: str | None) -> Any:
        """As `Equation.diffusion`."""
        name = self._whose("diffusion", unknown)
        values = self._values("diffusion", field)
        is_scalar_array = isinstance(diffusivity, np.ndarray) and diffusivity.ndim == 0
        if isinstance(diffusivity, Number) or is_scalar_array:
            coefficient = np.asarray(diffusivity)
            outflow = coefficient * _by_parts(self._outflow("", np.ones(1)), values)
        else:
            coefficient = self._diffusivity(diffusivity, time)
            outflow = _by_parts(self._outflow(name, coefficient), values)
            self._are_nonnegative.discard(name)
            if isinstance(diffusivity, np.ndarray | Cochain) and _is_nonnegative(diffusivity):
                self._are_nonnegative.add(name)
        self._diffusivities[name] = np.abs(coefficient).mean()
        return self._rate(field, self.conditions.scalars[name].flux(values, time) - outflow)

    def advection(
        self,
        field: Any,
        time: float,
        velocity: Any,
        unknown: str | None,
        bounded: bool,
        walls: str | Iterable[str],
    ) -> Any:
        """As `Equation.advection`."""
        name = self._whose("advection", unknown)
        values = self._values("advection", field)
        if np.iscomplexobj(values):
            raise DecflowError("advection takes real values. Advect the two parts one by one.")
        key = (name, bool(bounded), (walls,) if isinstance(walls, str) else tuple(walls))
        if key not in self._advections:
            self._advections[key] = Advection(self.space, self.conditions.scalars[name], *key[1:])
        gain = self._advections[key].gain(values, self._vector_data(velocity, time), time)
        return self._rate(field, gain)

    def gradient(self, field: Any) -> Array:
        """As `Equation.gradient`."""
        return _by_parts(self.space.gradient, self._values("gradient", field)).T

    def evaluate(self, data: Data, time: float, at: Callable[..., Array] | None = None) -> Array:
        """As `Equation.evaluate`. `at` stands in for `Space.nodal`, to evaluate at other points."""
        what = f"Data of {self._owner}"
        if at is None:
            at = self.space.nodal
            if callable(data):
                function = data
                data = call_at(function, self.space.mesh.points.T, what, time)
                values = self.evaluate(data, time)
                note(self.space.mesh, function, what, time, values, is_vector=values.ndim == 2)
                return values
        if isinstance(data, Cochain):
            data = self._field_of(data)
        if self._is_vector(data, time):
            return at(self._vector_data(data, time), what, time, vector=True).T
        return at(data, what, time)

    def harmonic_extension(self, name: str, values: Array) -> Array:
        """The harmonic function with an unknown's Dirichlet `values`; zero far from any.

        Newton's method starts from it. A jump at the boundary can lead to a spurious solution.
        """
        if not values.any():
            return values
        space = self.space
        spread = self.conditions.constraints(name).spread.tocsr()
        shift = _SHIFT / space.mesh.geometry.extent**2
        matrix = space.stiffness().tocsr() + shift * space.mass().tocsr()
        solve = DirectSolver().factorize(spread.T @ matrix @ spread)
        return values - spread @ solve(spread.T @ (matrix @ values))

    @property
    def bounded(self) -> tuple[str, ...]:
        """The unknowns for which `rate` has called for a flux limiter."""
        return tuple(name for name, bounded, _ in self._advections if bounded)

    def ignored_condition(self) -> str | None:
        """What to tell the user if `rate` lacks the term through which a condition acts."""
        advected = {name for name, _, _ in self._advections}
        return self.conditions.ignored(set(self._diffusivities), advected)

    def unstable_inflow(self) -> str | None:
        """What to tell the user if fluid enters with no value, and diffusion is unresolved."""
        for (name, _, _), advection in self._advections.items():
            if advection.unstable_inflow > _RESOLVED_PECLET * self._diffusivities.get(name, 0.0):
                return (
                    f"The velocity carries {name!r} in through a boundary that gives it no value, "
                    "with too little diffusion for this mesh, so errors can grow there. Give "
                    "Dirichlet or InletOutlet where fluid enters, or name the boundary in walls=."
                )
        return None

    def unresolved_diffusivity(self) -> str | None:
        """What to tell the user if a diffusivity is negative only between the vertices."""
        points = self.space.coefficient_points[0]
        for name in self._are_nonnegative:
            coefficient = self._outflows[name][0].reshape(len(points), -1)
            is_negative = coefficient < -_UNDERSHOOT * coefficient.max()
            if is_negative.any():
                return (
                    f"The mesh is too coarse for the diffusivity of {name!r}: near "
                    f"{place(points[is_negative][0])} it varies so fast that its polynomial is "
                    "negative between the vertices, and the result may be far off. Refine there, "
                    "or give smoother initial values. Give a jump as a dict by region."
                )
        return None

    def _whose(self, method: str, unknown: str | None) -> str:
        """The unknown whose conditions apply."""
        names = tuple(self.conditions.scalars)
        if not names:
            raise DecflowError(f"{method} needs an unknown of degree 0, whose conditions apply.")
        if unknown is None and self.conditions.are_separate and len(names) > 1:
            raise DecflowError(f"Tell {method} whose conditions apply: unknown= one of {names}.")
        check_choice("unknown", unknown or names[0], *names)
        return unknown or names[0]

    def _values(self, method: str, field: Any) -> Array:
        if isinstance(field, Cochain):
            return cochain_values(self.space, 0, field, f"The first argument of {method}")
        try:
            values = np.asarray(field)
        except ValueError:
            values = np.asarray(None)
        if values.shape != (self.space.count,):
            raise DecflowError(
                f"{method} takes one field at a time, of shape {(self.space.count,)}, "
                f"not {values.shape}."
            )
        return values

    def _rate(self, field: Any, load: Array) -> Any:
        """The function whose integrals are `load`, as a cochain if `field` is one."""
        rate = _by_parts(self.space.solve_mass, load)
        return Cochain(self.space.mesh, 0, rate) if isinstance(field, Cochain) else rate

    def _outflow(self, key: str, coefficient: Array) -> Callable[[Array], Array]:
        """The diffusion operator, assembled anew only if its coefficient has changed."""
        if key not in self._outflows or not np.array_equal(self._outflows[key][0], coefficient):
            self._outflows[key] = (coefficient, self.space.diffusive_outflow(coefficient))
        return self._outflows[key][1]

    def _diffusivity(self, data: Any, time: float) -> Array:
        what = "The diffusivity"
        if isinstance(data, Cochain):
            data = self._field_of(data).values
        if isinstance(data, np.ndarray):  # it may follow the unknowns a little below zero
            return self.space.sample(data, *self.space.coefficient_points, what, time)
        return self.space.coefficient(data, what, time, zero=True)

    def _field_of(self, cochain: Cochain) -> Field:
        cochain_values(self.space, cochain.degree, cochain, "A Cochain as data")
        values, centers = proxy(cochain)
        return Field(self.space.mesh, values, centers=centers, fitted=True)

    def _is_vector(self, data: Data, time: float) -> bool:
        points = self.space.mesh.points
        if isinstance(data, Mapping):
            return any(self._is_vector(value, time) for value in data.values())
        if isinstance(data, Field):
            return data.values.ndim == 2
        if callable(data):
            return self._is_vector(call_at(data, points.T, f"Data of {self._owner}", time), time)
        if isinstance(data, np.ndarray):
            return data.ndim == 2 or data.shape == points.shape[1:]
        return isinstance(data, tuple | list) and len(data) <= 3

    def _vector_data(self, data: Any, time: float) -> Data:
        """The data as a space takes them: arrays have a row for each vertex or cell."""
        dim = self.space.mesh.points.shape[1]
        if isinstance(data, Cochain):
            return self._field_of(data)
        if isinstance(data, np.ndarray):
            return data.T if data.ndim == 2 and data.shape[1] != dim else data
        if not isinstance(data, tuple | list):
            return data
        if all(isinstance(part, Number) or callable(part) for part in data):
            return data
        cells = (len(self.space.mesh.topology.cells),)
        has_cells = any(isinstance(part, np.ndarray) and part.shape == cells for part in data)
        if has_cells and all(isinstance(part, Number) or np.shape(part) == cells for part in data):
            return np.column_stack(np.broadcast_arrays(*data))
        return np.column_stack([self.evaluate(part, time) for part in data])
