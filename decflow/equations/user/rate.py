"""Calling a user's `rate`, and checking what it returns."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from decflow.equations.user.form_data import is_zero
from decflow.equations.user.unknowns import Unknowns
from decflow.errors import DecflowError
from decflow.forms import Cochain
from decflow.hodge import HodgeOperator
from decflow.support.typing import Array, Matrix


class _OnlyUnknown(Cochain):
    """The cochain of an equation with one unknown, which also unpacks as `(u,) = forms`."""

    def __iter__(self) -> Iterator[Cochain]:
        yield Cochain(self.space, self.degree, self.values)

    def __getitem__(self, index: int) -> Cochain:
        return tuple(self)[index]


class Rate:
    """Takes a state to the residual `∂⋆u/∂t`, through a user's function.

    `stars` has the star of each unknown's degree, and `blocks` its place in the state.
    """

    def __init__(
        self,
        function: Callable[[Any, float], Any],
        unknowns: Unknowns,
        hodge: HodgeOperator,
        stars: dict[str, Matrix],
        blocks: dict[str, slice],
    ) -> None:
        self._function = function
        self._unknowns = unknowns
        self._hodge = hodge
        self._stars = stars
        self._blocks = blocks
        self.name = f"{unknowns.owner}.rate"

    def __call__(self, state: Array, time: float) -> Array:
        if not self._unknowns.are_forms:
            values = state.reshape(len(self._blocks), -1)
            values = values[0] if len(values) == 1 else values
            rates = self._array(self._result(values.copy(), time), values.shape)
            rows = rates.reshape(len(self._blocks), -1)
            return np.concatenate([self._stars[n] @ rows[k] for k, n in enumerate(self._blocks)])

        degrees = self._unknowns.degrees
        kind = _OnlyUnknown if len(degrees) == 1 else Cochain
        forms = tuple(kind(self._hodge.mesh, degrees[n], state[self._blocks[n]]) for n in degrees)
        by_name = self._one_for_each(self._result(forms[0] if len(forms) == 1 else forms, time))
        return np.concatenate([self._on_dual(name, by_name[name]) for name in degrees])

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

    def _array(self, result: Any, shape: tuple[int, ...]) -> Array:
        parts = result if isinstance(result, tuple | list) else [result]
        if any(isinstance(part, Cochain) for part in parts):
            raise DecflowError(
                f"{self.name} returns a Cochain, but unknowns is a tuple of names, for arrays. "
                'To work with cochains, give each name its degree: unknowns = {"u": 0}.'
            )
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
        names = tuple(self._blocks)
        if isinstance(result, Mapping) and set(result) == set(names):
            return result
        rates = result if isinstance(result, tuple | list) else [result]
        if len(rates) != len(names):
            raise DecflowError(
                f"{self.name} must return a Cochain for each of the unknowns {names}, in that "
                f"order; it returns {len(rates)} value(s)."
            )
        return dict(zip(names, rates, strict=True))

    def _on_dual(self, name: str, rate: Any) -> Array:
        """The values of `∂⋆u/∂t`, from a primal or a dual rate."""
        mesh = self._hodge.mesh
        degree = self._unknowns.degrees[name]
        if is_zero(rate):
            return np.zeros(len(mesh.simplices(degree)))
        if degree == 0 and isinstance(rate, np.ndarray):
            return self._stars[name] @ self._array(rate, (len(mesh.points),))
        dual_degree = mesh.dimension - degree
        if not (
            isinstance(rate, Cochain) and rate.degree == (dual_degree if rate.is_dual else degree)
        ):
            got = repr(rate) if isinstance(rate, Cochain) else f"a {type(rate).__name__}"
            raise DecflowError(
                f"{self.name} must return for {name!r} a primal Cochain of degree {degree}, ∂u/∂t, "
                f"or a dual one of degree {dual_degree}, ∂⋆u/∂t; not {got}. Check each d and star, "
                f"and that the order is {tuple(self._blocks)}."
            )
        if rate.mesh is not mesh:
            raise DecflowError(
                f"{self.name} returns for {name!r} a Cochain on another mesh. Build it on "
                "self.mesh, which at high order is not the mesh that the star was given."
            )
        return rate.values if rate.is_dual else self._stars[name] @ rate.values
