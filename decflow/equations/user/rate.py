"""Calling a user's `rate`, and checking what it returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from decflow.derivatives import traced_or_none, value_of
from decflow.equations.user.calls import Call
from decflow.equations.user.form_data import is_zero
from decflow.equations.user.terms import Terms
from decflow.equations.user.unknowns import Unknowns
from decflow.errors import DecflowError
from decflow.forms import Cochain
from decflow.spaces.operators import Operator
from decflow.support.typing import Array

Results = dict[str, tuple[Any, Operator | None]]
"""For each unknown: its rate, and the star that makes that dual, unless it is so already."""


class _OnlyUnknown(Cochain):
    """The cochain of an equation with one unknown, which also unpacks as `(u,) = forms`."""

    def __iter__(self) -> Iterator[Cochain]:
        yield Cochain(self.space, self.degree, self.values)

    def __getitem__(self, index: int) -> Cochain:
        return tuple(self)[index]


class Rate:
    """Takes a state to the residual `∂⋆u/∂t`, through a user's function.

    `stars` has the star of each unknown's degree, and `blocks` its place in the state. If the
    function `is_sum_of_terms`, they return their loads, and no mass matrix is ever inverted.
    """

    def __init__(
        self,
        function: Callable[[Any, float], Any],
        unknowns: Unknowns,
        terms: Terms,
        stars: dict[str, Operator],
        blocks: dict[str, slice],
    ) -> None:
        self._function = function
        self._unknowns = unknowns
        self._terms = terms
        self._mesh = terms.space.mesh
        self._stars = stars
        self.blocks = blocks
        self.degrees = unknowns.degrees
        self.is_sum_of_terms = unknowns.is_sum_of_terms
        self.name = f"{unknowns.owner}.rate"

    def __call__(self, state: Array, time: float, call: Call | None = None) -> Array:
        """`call` is told which terms the function asks for."""
        parts = {name: state[rows] for name, rows in self.blocks.items()}
        return self.residual(self.results(parts, time, call or Call()))

    def residual(self, results: Results) -> Array:
        """Of all unknowns, without any derivative."""
        pairs = ((value_of(values), star) for values, star in results.values())
        is_dual = self.is_sum_of_terms
        return np.concatenate([v if is_dual or star is None else star @ v for v, star in pairs])

    def results(self, parts: dict[str, Any], time: float, call: Call) -> Results:
        """From the values of each unknown, which may be `Traced`."""
        degrees = self.degrees
        call.is_weak = self.is_sum_of_terms
        if not self._unknowns.are_forms:
            values = np.stack(list(parts.values()))
            call.fields = dict(zip(degrees, values, strict=True))
            (values,) = call.fields.values() if len(values) == 1 else (values,)
            with self._terms.calling(call):
                rates = self._array(self._result(values, time), values.shape)
            rows = rates.reshape(len(degrees), -1)
            return {name: (rows[k], self._stars[name]) for k, name in enumerate(degrees)}

        kind = _OnlyUnknown if len(degrees) == 1 else Cochain
        forms = {name: kind(self._mesh, degrees[name], parts[name]) for name in degrees}
        call.fields = {name: form.values for name, form in forms.items() if form.degree == 0}
        (argument,) = forms.values() if len(forms) == 1 else (tuple(forms.values()),)
        with self._terms.calling(call):
            by_name = self._one_for_each(self._result(argument, time))
        return {name: self._checked_form(name, by_name[name]) for name in degrees}

    def _result(self, argument: Any, time: float) -> Any:
        try:
            result = self._function(argument, time)
        except DecflowError as error:
            if self.name not in str(error):
                error.args = (f"In {self.name}: {error}",)
            raise
        except TypeError as error:
            if error.__traceback__ is None or error.__traceback__.tb_next is not None:
                raise
            raise DecflowError(
                f"{self.name} cannot be called: {error}. Define it as rate(self, values, time)."
            ) from error
        if result is None:
            raise DecflowError(f"{self.name} returns None. It must return the derivative.")
        return result

    def _array(self, result: Any, shape: tuple[int, ...]) -> Any:
        parts = result if isinstance(result, tuple | list) else [result]
        if any(isinstance(part, Cochain) for part in parts):
            raise DecflowError(
                f"{self.name} returns a Cochain, but unknowns is a tuple of names, for arrays. "
                'To work with cochains, give each name its degree: unknowns = {"u": 0}.'
            )
        traced = traced_or_none(result)
        if traced is not None and traced.shape == shape:
            return traced
        try:
            rates = np.asarray(result)
            if rates.dtype.kind != "c":
                rates = rates.astype(float, copy=False)
        except (TypeError, ValueError):
            rates = None
        if rates is None or rates.shape != shape:
            got = [np.shape(part) for part in parts] if rates is None else rates.shape
            raise DecflowError(
                f"{self.name} must return real numbers in the shape of its values, {shape}, not a "
                f"{type(result).__name__} of shape {got}."
            )
        if rates.dtype.kind == "c" and rates.imag.any():
            raise DecflowError(
                f"{self.name} returns complex numbers, and unknowns are real. Make the real and "
                'the imaginary part two unknowns: unknowns = ("real", "imaginary").'
            )
        return rates.real

    def _one_for_each(self, result: Any) -> Mapping[str, Any]:
        names = tuple(self.blocks)
        if isinstance(result, Mapping) and set(result) == set(names):
            return result
        rates = result if isinstance(result, tuple | list) else [result]
        if len(rates) != len(names):
            raise DecflowError(
                f"{self.name} must return a Cochain for each of the unknowns {names}, in that "
                f"order; it returns {len(rates)} value(s)."
            )
        return dict(zip(names, rates, strict=True))

    def _checked_form(self, name: str, rate: Any) -> tuple[Any, Operator | None]:
        mesh = self._mesh
        degree = self.degrees[name]
        if is_zero(rate):
            return np.zeros(len(mesh.simplices(degree))), None
        if degree == 0 and isinstance(value_of(rate), np.ndarray):
            return self._array(rate, (len(mesh.points),)), self._stars[name]
        dual_degree = mesh.dimension - degree
        if not (
            isinstance(rate, Cochain) and rate.degree == (dual_degree if rate.is_dual else degree)
        ):
            got = repr(rate) if isinstance(rate, Cochain) else f"a {type(rate).__name__}"
            raise DecflowError(
                f"{self.name} must return for {name!r} a primal Cochain of degree {degree}, ∂u/∂t, "
                f"or a dual one of degree {dual_degree}, ∂⋆u/∂t; not {got}. Check each d and star, "
                f"and that the order is {tuple(self.blocks)}."
            )
        if rate.mesh is not mesh:
            raise DecflowError(
                f"{self.name} returns for {name!r} a Cochain on another mesh. Build it on "
                "self.mesh, which at high order is not the mesh that the star was given."
            )
        return rate.values, None if rate.is_dual else self._stars[name]
