"""Discrete differential forms."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import sparse

from decflow.complexes import Complex
from decflow.derivatives import NotDifferentiableError, Traced, solution, traced_or_none, value_of
from decflow.duals import DualMesh
from decflow.errors import DecflowError, NotFiniteError
from decflow.forms.kinds import form_space
from decflow.forms.pieces import dual_pieces, primal_pieces
from decflow.forms.scalars import Scalar, as_coefficient, pointwise, scaled
from decflow.forms.tensors import reciprocal
from decflow.hodge import HodgeOperator
from decflow.support.arrays import diagonal, read_only
from decflow.support.checks import check_finite, check_kind, checked_degree, real_array
from decflow.support.typing import Array, Data, Matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# NumPy's arithmetic, which is defined in every degree: the operator, and its reflected method.
_ARITHMETIC: dict[np.ufunc, tuple[Callable[..., Any], str]] = {
    np.add: (operator.add, "__radd__"),
    np.subtract: (operator.sub, "__rsub__"),
    np.multiply: (operator.mul, "__rmul__"),
    np.divide: (operator.truediv, "__rtruediv__"),
    np.negative: (operator.neg, ""),
}


def mesh_of(space: Complex | DualMesh) -> Complex:
    """Return the primal mesh of a cochain's space."""
    if not isinstance(space, Complex | DualMesh):
        advice = " Pass hodge.mesh or hodge.dual." if isinstance(space, HodgeOperator) else ""
        raise DecflowError(
            f"A cochain lives on a mesh or on a dual mesh, not on a {type(space).__name__}.{advice}"
        )
    return space.mesh if isinstance(space, DualMesh) else space


def check_star(hodge: HodgeOperator, space: Complex | DualMesh) -> None:
    """Refuse anything but a star that acts on the cochains of a space."""
    check_kind("hodge", hodge, HodgeOperator, "AnalyticHodge(BarycentricDual(mesh))")
    if space is not hodge.mesh and space is not hodge.dual:
        raise DecflowError(
            "This cochain lives on another mesh or dual than the Hodge star, and they cannot be "
            "on different meshes. Make the cochain on hodge.mesh or hodge.dual."
        )
    form_space(hodge, 0).check_star(hodge)


def _real(name: str, given: Any) -> Any:
    """A real copy of an array, or of a cochain's values. One with a derivative keeps it."""
    values = given.values if isinstance(given, Cochain) else given
    traced = traced_or_none(values)
    return real_array(name, values) if traced is None else traced.copy()


def _number(given: Any) -> Any:
    return value_of(given)[()] if isinstance(given, Traced) else given


def _frozen_copy(values: Any) -> Any:
    copy = _real("The values of a cochain", values)
    return copy if isinstance(copy, Traced) else read_only(copy)


def _change(slopes: Matrix, scalar: Traced) -> Traced:
    """Zero, with the derivative `slopes @ d(scalar)`."""
    return slopes @ (scalar - scalar.value)


def _solved(
    hodge: HodgeOperator, k: int, method: str, coefficient: Array | None, load: Any
) -> Array:
    """The inverse of a star, applied to values that may have a derivative."""
    inverse = hodge.shared_inverse(k, method, coefficient)
    if sparse.issparse(inverse) or not isinstance(load, Traced):
        return inverse @ load
    parts = [(diagonal(np.ones(len(load))), load)]
    return solution(inverse @ load.value, hodge.shared_matrix(k, coefficient), parts)  # type: ignore[return-value]


@attrs.frozen(eq=False, repr=False)
class Cochain:
    """The integrals of a differential form over the simplices of a mesh, or over their duals.

    Cochains add, and multiply by numbers and by 0-cochains. A 0-cochain also takes powers and
    NumPy's pointwise functions, as in `np.exp(u) - u**3`. `np.asarray` gives the values.

    On the mesh of a `HighOrderHodge`, a dual cochain of `β` holds the moments `∫ φᵢ ∧ β` against
    the polynomial form `φᵢ` of each primal simplex.

    Parameters
    ----------
    space : Complex or DualMesh
        A mesh for a primal cochain, or a dual mesh for a dual one.
    degree : int
        The degree `k` of the form.
    values : array_like
        One for each row of `mesh.simplices(k)`; if dual, of `mesh.simplices(dimension - k)`.

    Examples
    --------
    >>> from decflow import AnalyticHodge, BarycentricDual, discretize, meshes
    >>> hodge = AnalyticHodge(BarycentricDual(meshes.right(4)))
    >>> u = discretize(hodge.mesh, 0, lambda x: x[0])
    >>> flux = u.d().star(hodge, coefficient=3.0)
    >>> flux
    Cochain(dual 1-cochain, 56 values)
    >>> print(f"{u.d().values @ flux.values:.6f}")  # the integral of 3 |∇u|²
    3.000000
    """

    space: Complex | DualMesh
    degree: int
    values: Array = attrs.field(converter=_frozen_copy)

    def __attrs_post_init__(self) -> None:
        checked_degree(self.degree, self.mesh.dimension)
        shape = (len(self.mesh.simplices(self._primal_degree)),)
        if self.values.shape != shape or not np.isfinite(self.values).all():
            kind = NotFiniteError if self.values.shape == shape else DecflowError
            raise kind(
                f"A {self._kind} on this mesh needs values of shape {shape}, free of NaN; "
                f"got shape {self.values.shape}."
            )

    @property
    def mesh(self) -> Complex:
        """The primal mesh."""
        return mesh_of(self.space)

    @property
    def is_dual(self) -> bool:
        """Whether the cochain lives on a dual mesh."""
        return isinstance(self.space, DualMesh)

    @property
    def _primal_degree(self) -> int:
        return self.mesh.dimension - self.degree if self.is_dual else self.degree

    @property
    def _kind(self) -> str:
        return f"{'dual' if self.is_dual else 'primal'} {self.degree}-cochain"

    def d(self, boundary: Data = None) -> Cochain:
        """Return the exterior derivative, a cochain of the next degree on the same space.

        Parameters
        ----------
        boundary : data, optional
            Dual cells are open at the mesh's boundary. This is the continuous form there, which
            closes them; by default zero. A primal cochain needs none.
        """
        topology = self.mesh.topology
        if self.degree == topology.dimension:
            raise DecflowError(f"A {self._kind} has the top degree, so it has no derivative.")
        if not isinstance(self.space, DualMesh):
            return Cochain(self.space, self.degree + 1, topology.d(self.degree) @ self.values)
        p = self._primal_degree
        values = (-1) ** p * (topology.d(p - 1).T @ self.values)
        if boundary is not None and len(topology.boundary_facets):
            values += form_space(self.space, p - 1).boundary_load(boundary)
        return Cochain(self.space, self.degree + 1, values)

    def star(
        self, hodge: HodgeOperator, inverse: str = "exact", *, coefficient: Data = None
    ) -> Cochain:
        """Return `κ⋆` of the cochain: a dual cochain from a primal one, and conversely.

        From the dual side it is `(−1)^(k(n − k))` times the inverse of the primal side's matrix
        for `1/κ`. That is the harmonic mean, which is exact across layers.

        Parameters
        ----------
        hodge : HodgeOperator
            The star, on this cochain's mesh or dual.
        inverse : {"exact", "elementwise"}, default "exact"
            The method of `hodge.inverse`, for a dual cochain.
        coefficient : data, optional
            The material coefficient `κ`, by default 1: a number, `f(x)`, a `Field`, a dict of
            those by region, an array with a value for each cell or vertex, or a 0-cochain.
            A `Tensor` acts on the vector of this cochain, before the star.
        """
        check_star(hodge, self.space)
        k = self.degree
        other = self.mesh.dimension - k
        if isinstance(_number(coefficient), numbers.Real):
            return self.star(hodge, inverse) * _real("coefficient", coefficient)[()]
        forms = form_space(hodge, self._primal_degree)
        scalar = None  # a coefficient on the vertices that has a derivative
        if isinstance(coefficient, Cochain):
            factor = coefficient._as_factor_of(self)
            scalar = factor.values if isinstance(factor.values, Traced) else None
            if scalar is not None and coefficient.is_dual:
                raise NotDifferentiableError("A star has no derivative by a dual coefficient.")
            coefficient = as_coefficient(factor._replace(values=value_of(factor.values)))
        elif isinstance(coefficient, Traced):
            return self.star(hodge, inverse, coefficient=Cochain(self.mesh, 0, coefficient))
        elif coefficient is not None:
            coefficient = forms.coefficient(coefficient)
        if not self.is_dual:
            values = hodge.shared_matrix(k, coefficient) @ self.values
            if scalar is not None:
                values = values + _change(forms.mass_slopes(value_of(self.values), 1.0), scalar)
            return Cochain(hodge.dual, other, values)

        if coefficient is not None:
            coefficient = reciprocal(real_array("coefficient", coefficient), self.mesh.dimension)
        load = self.values
        if scalar is not None:
            primal = _solved(hodge, other, inverse, coefficient, value_of(load))
            load = load + _change(forms.mass_slopes(primal, coefficient**2), scalar)
        values = _solved(hodge, other, inverse, coefficient, load)
        return Cochain(self.mesh, other, (-1) ** (k * other) * values)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Colour the simplices or dual cells by their values, over the mesh.

        An edge shows the size of its value, and an arrow in the direction that makes it positive.
        On tetrahedra, a primal 2-cochain shows its flux out of the boundary.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure.
        **options
            Passed to Matplotlib, such as `cmap`.
        """
        from decflow.plotting.meshes import draw_cochain

        if isinstance(self.space, DualMesh):
            pieces, values = dual_pieces(self.space, self.degree, self.values)
        else:
            pieces, values = primal_pieces(self.space, self.degree, self.values)
        mesh = self.mesh.unglued
        cells = mesh.simplices(mesh.dimension)
        return draw_cochain(mesh.points, cells, pieces, values, self._kind, ax, options)

    def _as_factor_of(self, other: Cochain) -> Scalar:
        if self.degree != 0:
            raise DecflowError(f"A factor or coefficient has degree 0; this is a {self._kind}.")
        if self.mesh is not other.mesh:
            raise DecflowError("Cannot multiply cochains that live on different meshes.")
        return Scalar(self.space, self.values)

    def _pointwise(self, function: Callable[..., Array], *operands: Any) -> Any:
        """Apply a function to 0-cochains on this space, numbers, and arrays of their values."""
        name = getattr(function, "__name__", "function")
        values = []
        for operand in operands:
            if isinstance(operand, Cochain) and operand.degree != 0:
                raise DecflowError(
                    f"{name} acts pointwise, so it takes 0-cochains, not a {operand._kind}, whose "
                    "values are integrals. Use its .values, or take its star first."
                )
            if isinstance(operand, Cochain) and operand.space is not self.space:
                raise DecflowError(f"{name} takes cochains on one mesh, or on one dual.")
            values.append(_real(f"An operand of {name}", operand))
            if values[-1].shape not in ((), self.values.shape):
                raise DecflowError(
                    f"{name} of a {self._kind} takes numbers, or arrays of shape "
                    f"{self.values.shape}, not {values[-1].shape}."
                )
        with np.errstate(all="ignore"):
            result = pointwise(function, self.space, *values)
        if not isinstance(result, np.ndarray | Traced) or result.dtype.kind != "f":
            return result  # such as the booleans of a comparison
        if not np.isfinite(result).all():
            raise NotFiniteError(f"{name} of this {self._kind} is NaN or infinite somewhere.")
        return Cochain(self.space, 0, result)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, Cochain) for target in options.get("out", ())):
            raise DecflowError("A cochain cannot be changed in place. Assign the result instead.")
        if method != "__call__" or options or ufunc.signature:  # a sum, a maximum, a matrix product
            arrays = [given.values if isinstance(given, Cochain) else given for given in inputs]
            return getattr(ufunc, method)(*arrays, **options)
        if ufunc not in _ARITHMETIC:
            return self._pointwise(ufunc, *inputs)
        operation, reflected = _ARITHMETIC[ufunc]
        return operation(*inputs) if inputs[0] is self else getattr(self, reflected)(inputs[0])

    def __add__(self, other: Any) -> Cochain:
        if not isinstance(other, Cochain):
            if isinstance(other, numbers.Real) and other == 0:  # as `sum` starts
                return self
            if self.degree == 0:
                return Cochain(self.space, 0, self.values + self._broadcast(other))
            raise DecflowError(
                f"Only a cochain adds to a {self._kind}, not a {type(other).__name__}. "
                "Make one with discretize."
            )
        if other.degree != self.degree or other.is_dual != self.is_dual:
            raise DecflowError(f"Cannot add a {other._kind} to a {self._kind}: they must match.")
        if other.space is not self.space:
            raise DecflowError("Cannot add cochains that live on different meshes or duals.")
        return Cochain(self.space, self.degree, self.values + other.values)

    def _broadcast(self, given: Any) -> Array:
        """A number or an array, as the values of a 0-cochain on this space."""
        values = _real("A term beside a cochain", given)
        if values.ndim == 0:
            return values + np.zeros(self.values.shape)
        return Cochain(self.space, 0, values).values

    def __mul__(self, factor: Any) -> Cochain:
        if isinstance(factor, np.ndarray | Traced) and self.degree == 0:
            factor = Cochain(self.space, 0, self._broadcast(factor))
        if not isinstance(factor, Cochain):
            check_finite("The factor of a cochain", _number(factor))
            return Cochain(self.space, self.degree, factor * self.values)
        if self.degree and factor.degree:
            raise DecflowError("Multiply two cochains of positive degree with wedge(a, b).")
        # The factor is the one of degree 0; if both are, the primal one.
        scalar, form = sorted((self, factor), key=lambda cochain: (cochain.degree, cochain.is_dual))
        values = scaled(scalar._as_factor_of(form), form.space, form.degree, form.values)
        return Cochain(form.space, form.degree, values)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Cochain:
        return Cochain(self.space, self.degree, -self.values)

    def __sub__(self, other: Any) -> Cochain:
        return self + -other if isinstance(other, Cochain) else -(-self + other)

    def __rsub__(self, other: Any) -> Cochain:
        return -self + other

    def __truediv__(self, divisor: Any) -> Cochain:
        if isinstance(divisor, Cochain):
            return self * (1 / divisor)
        if isinstance(divisor, np.ndarray | Traced) and self.degree == 0:
            return self._pointwise(np.divide, self, divisor)
        check_finite("The divisor of a cochain", _number(divisor))
        if divisor == 0:
            raise DecflowError("Cannot divide a cochain by zero.")
        return Cochain(self.space, self.degree, self.values / divisor)

    def __rtruediv__(self, dividend: Any) -> Cochain:
        return self._pointwise(np.divide, dividend, self)

    def __pow__(self, exponent: Any) -> Cochain:
        return self._pointwise(np.power, self, exponent)

    def __rpow__(self, base: Any) -> Cochain:
        return self._pointwise(np.power, base, self)

    def __abs__(self) -> Cochain:
        return self._pointwise(np.absolute, self)

    def __repr__(self) -> str:
        return f"Cochain({self._kind}, {len(self.values)} values)"
