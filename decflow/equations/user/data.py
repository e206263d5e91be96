"""The data that a user's `rate` passes to its terms, which may depend on the unknowns."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from decflow.derivatives import NotDifferentiableError, Traced, traced_or_none, value_of
from decflow.equations.user.form_data import cochain_values
from decflow.errors import DecflowError, NotFiniteError
from decflow.fields import Field
from decflow.forms import Cochain
from decflow.forms.tensors import sample_tensor
from decflow.forms.vectors import proxy
from decflow.spaces import Space
from decflow.spaces.points import CellRule
from decflow.support.calls import call_at
from decflow.support.compound import Tensor, is_tensor
from decflow.support.sampling import note
from decflow.support.typing import Array, Data
from decflow.terms.laws import Sample


class GivenData:
    """Evaluates any form of data in a `space`. `owner` names the equation in errors."""

    def __init__(self, space: Space, owner: str) -> None:
        self._space = space
        self._what = f"Data of {owner}"
        self.has_averaged_a_jump = False

    def evaluate(self, data: Data, time: float, at: Sample | None = None) -> Any:
        """As `Equation.evaluate`. `at` stands in for `Space.nodal`, to evaluate at other points."""
        space = self._space
        if is_tensor(data):
            dim = space.mesh.points.shape[1]
            values = sample_tensor(
                lambda each, _: self.evaluate(each, time, at), data, dim, self._what
            )
            return Tensor(np.moveaxis(values, 0, -1))
        if at is None and callable(data):
            values = self.evaluate(call_at(data, space.mesh.points.T, self._what, time), time)
            note(space.mesh, data, self._what, time, values, is_vector=values.ndim == 2)
            return values
        if isinstance(data, Cochain):
            data = self.of_cochain(data)
        if isinstance(data, Traced) and at is None and data.shape[-1:] == (space.count,):
            return data
        if self._is_vector(data, time):
            return (at or space.nodal)(self.vector(data, time), self._what, time, vector=True).T
        values = (at or space.nodal)(data, self._what, time)
        if at is None and not self.has_averaged_a_jump:
            self.has_averaged_a_jump = space.averages_a_jump(data, values, self._what, time)
        return values

    def at_rule(self, data: Data, rule: CellRule, what: str, time: float) -> Array:
        """Any scalar data at the points of a rule. Values at the vertices need no search."""
        if isinstance(data, int | float) and np.isfinite(data):
            return np.full(rule.weights.shape, float(data))
        is_nodal = isinstance(data, np.ndarray) and data.shape == (self._space.count,)
        if not (is_nodal and data.dtype.kind == "f"):
            return self._space.sample(data, rule.points, rule.cells, what, time)
        if not np.isfinite(data).all():
            raise NotFiniteError(f"{what} holds NaN or infinity. It must be finite everywhere.")
        return rule.values(data)

    def of_cochain(self, cochain: Cochain) -> Any:
        """Its proxy as a `Field`; or, if it has a derivative, as an array."""
        cochain_values(self._space, cochain.degree, cochain, "A Cochain as data")
        values, centers = proxy(cochain)
        if isinstance(values, Traced):
            return values
        return Field(self._space.mesh, values, centers=centers, fitted=True)

    def _is_vector(self, data: Data, time: float) -> bool:
        points = self._space.mesh.points
        if isinstance(data, Mapping):
            return any(self._is_vector(value, time) for value in data.values())
        if isinstance(data, Field):
            return data.values.ndim == 2
        if callable(data):
            return self._is_vector(call_at(data, points.T, self._what, time), time)
        if isinstance(data, np.ndarray):
            return data.ndim == 2 or data.shape == points.shape[1:]
        return isinstance(data, tuple | list) and len(data) <= 3

    def vector(self, data: Any, time: float) -> Data:
        """Vector data as a space takes them: arrays have a row for each vertex or cell."""
        mesh = self._space.mesh
        if isinstance(data, Cochain):
            return self.of_cochain(data)
        if isinstance(data, np.ndarray | Traced):
            data = data if isinstance(data, Traced) else _unpacked(data)
            return data.T if data.ndim == 2 and data.shape[1] != mesh.points.shape[1] else data
        if not isinstance(data, tuple | list):
            return data
        if all(isinstance(part, Number) or callable(part) for part in data):
            return data
        cells = (len(mesh.topology.cells),)
        shapes = [np.shape(value_of(p)) if isinstance(p, np.ndarray | Traced) else p for p in data]
        if all(isinstance(shape, Number) or shape == cells for shape in shapes):
            return np.column_stack([part + np.zeros(cells) for part in data])
        return np.column_stack([self.evaluate(part, time) for part in data])

    def vector_table(self, data: Any) -> Any:
        """The vectors at the vertices of `vector` data, or those of a cochain in the cells.

        None for any other form. Only these two have derivatives at every order.
        """
        if isinstance(data, Cochain):
            cochain_values(self._space, data.degree, data, "A Cochain as data")
            vectors = proxy(data)[0]
            if vectors.ndim != 2:
                raise DecflowError(f"The velocity must be a vector, and {data!r} is a scalar.")
            return vectors
        if not isinstance(data, np.ndarray | Traced) or data.dtype.kind != "f":
            return None
        if not self._space.is_vector_table(data.shape):
            return None
        if not np.isfinite(data).all():
            raise NotFiniteError(
                "The velocity holds NaN or infinity. It must be finite everywhere."
            )
        return data


def _unpacked(array: Array) -> Any:
    traced = traced_or_none(array)
    return array if traced is None else traced


def refuse_derivative(data: Any, what: str) -> None:
    """For data that a term cannot be differentiated by, so that differences must serve."""
    if traced_or_none(data) is not None:
        raise NotDifferentiableError(f"{what} in this form has no derivative.")
