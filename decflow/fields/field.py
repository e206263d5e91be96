"""A scalar or vector result on a mesh."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.fields.arithmetic import Arithmetic, constant_name, formula
from decflow.fields.details import Details, Flux, flux_of_result
from decflow.fields.interpolants import Interpolant, PiecewiseLinear, Samples, Tessellation
from decflow.fields.paths import trace
from decflow.fields.polynomials import PiecewisePolynomial
from decflow.fields.profile import Profile
from decflow.fields.support import cell_pieces, checked_support, support_mesh
from decflow.support.arrays import means_by, place, read_only, scatter
from decflow.support.calls import sample
from decflow.support.checks import check_count, check_kind, real_array
from decflow.support.typing import Array, Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROUND_OFF = 1e-13  # relative; an exact field that varies by less is a constant


def _real_values(values: Any) -> Array:
    return real_array("The values of a field", values)


@attrs.frozen(eq=False, slots=False, repr=False)
class Field(Arithmetic):
    """A function of position, from values at the vertices of a mesh or one in each cell.

    Between its points it is linear. On the mesh of a `HighOrderHodge`, vertex values stand for
    polynomials of that order. Fields add, multiply and go into NumPy's ufuncs point by point, and
    `np.asarray(field)` is `field.values`.

    Parameters
    ----------
    mesh : Complex
        The mesh.
    values : array_like, shape (n,) or (n, dim)
        A scalar or a vector at each vertex, or at each of `centers`.
    name : str, default "u"
        The label in plots and files.
    time : float, default 0.0
        The time at which `error` evaluates a function `f(x, t)`.
    centers : ndarray, shape (cells, dim), optional
        A point in each cell, if the values belong to the cells.
    floating : bool, default False
        Whether the field is known only up to a constant, which `error` then leaves out.
    weights : ndarray, shape (n,), optional
        The volume that each point stands for. It is used if all are positive and there is no
        `support`; the default is that of the barycentric dual cells, or of the cells.
    apart : ndarray, optional
        The values at the vertices of `mesh.unglued`, for a field that differs on the two sides of
        a periodic mesh, as a stream function can.
    support : ndarray of bool, shape (cells,), optional
        The cells on which the field is defined, such as the fluid among solids; by default all.
        Elsewhere it is zero, is not drawn, and counts in no integral, error or extremum.
    fitted : bool, default False
        Internal. For values at the barycenters of the cells of a `HighOrderHodge`'s mesh: whether
        they are samples of a polynomial on each element, of one degree less, that may jump between
        elements.
    recovered : callable, optional
        Internal. Returns the same field with more accurate values on the boundary, for `along`.
    details : Details, default Details()
        Internal. The polynomials of a field that jumps between elements, and a velocity's flux.

    Examples
    --------
    >>> from decflow import Field, meshes
    >>> mesh = meshes.right(8)
    >>> x, y = mesh.points.T
    >>> height = Field(mesh, x + y, "height")
    >>> print(height.at((0.25, 0.5)))
    0.75
    >>> 2 * height - 1
    Field('(2 * height) - 1' on 81 vertices at time 0, -1 to 3)
    >>> points, values = height.along("top")
    >>> print(points[0], values[0])
    [1. 1.] 2.0
    """

    mesh: Complex
    values: Array = attrs.field(converter=_real_values)
    name: str = "u"
    time: float = attrs.field(default=0.0, kw_only=True)
    centers: Array | None = attrs.field(default=None, kw_only=True)
    floating: bool = attrs.field(default=False, kw_only=True)
    _weights: Array | None = attrs.field(default=None, kw_only=True)
    _apart: Array | None = attrs.field(default=None, kw_only=True)
    support: Array | None = attrs.field(default=None, kw_only=True)
    fitted: bool = attrs.field(default=False, kw_only=True)
    _recovered: Callable[[], Field] | None = attrs.field(default=None, kw_only=True)
    _details: Details = attrs.field(default=Details(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_kind("The mesh of a field", self.mesh, Complex, "meshes.right(8)")
        shapes = (self.points.shape[:1], self.points.shape)
        if self.values.shape not in shapes:
            raise DecflowError(
                f"The field {self.name!r} needs values of shape {shapes[0]} or {shapes[1]}; got "
                f"shape {self.values.shape}."
            )
        object.__setattr__(self, "support", checked_support(self.support, self.mesh))
        if self.support is not None:
            self.values[self.weights == 0] = 0
        if not np.isfinite(read_only(self.values)).all():
            where = place(self.points[np.nonzero(~np.isfinite(self.values))[0][0]])
            raise DecflowError(
                f"The field {self.name!r} is NaN or infinite at {where}. It must be finite at all "
                "its points."
            )

    @property
    def points(self) -> Array:
        """The positions of `values`, shape `(n, dim)`."""
        return self.mesh.points if self.centers is None else self.centers

    @property
    def weights(self) -> Array:
        """The volume that each of `points` stands for: positive, but zero off the support."""
        geometry = self.mesh.geometry
        if self.support is None:
            if self._weights is not None and (self._weights > 0).all():
                return self._weights
            return geometry.vertex_volumes if self.centers is None else geometry.cell_volumes
        volumes = geometry.cell_volumes * self.support
        if self.centers is not None:
            return volumes
        cells = self.mesh.topology.cells
        return scatter(cells, volumes[:, None] / cells.shape[1], len(self.values))

    @property
    def unglued_values(self) -> Array:
        """The values at the vertices of `mesh.unglued`, whose periodic sides are apart."""
        if self._apart is not None:
            apart = np.zeros_like(self._apart)
            cells = self.mesh.unglued.topology.cells
            defined = slice(None) if self.support is None else cells[self.support]
            apart[defined] = self._apart[defined]
            return apart
        if self.centers is not None:
            return self._interpolant.vertex_values()[self.mesh.glued_vertex]
        return self.values[self.mesh.glued_vertex]

    def at(self, points: Any) -> Any:
        """Interpolate the field.

        Parameters
        ----------
        points : array_like, shape (n, dim) or (dim,)
            Points of the mesh, one in a row, or one point. A point outside is refused.

        Returns
        -------
        ndarray or float
            The value at each point, or at the one.
        """
        dim = self.points.shape[1]
        points = real_array("The points", points)
        if points.ndim not in (1, 2) or points.shape[-1] != dim or not np.isfinite(points).all():
            raise DecflowError(
                f"Give one finite point, or one per row with shape (n, {dim}), not {points.shape}."
            )
        values = self._interpolant.at(points.reshape(-1, dim))
        return values if points.ndim == 2 else values[0]

    def profile(self, start: Any, end: Any, n: int = 101) -> Profile:
        """Sample the field evenly along a straight line.

        Parameters
        ----------
        start, end : array_like, shape (dim,)
            The ends of the line.
        n : int, default 101
            The number of samples.

        Returns
        -------
        Profile
            It unpacks as `points, values`, and has `distance` and `plot`.
        """
        check_count("n", n, least=2)
        ends = real_array("The ends of a profile", [start, end])
        if ends.shape != (2, self.points.shape[1]) or not np.isfinite(ends).all():
            raise DecflowError(f"A profile runs between two points, not {start!r} and {end!r}.")
        points = np.linspace(ends[0], ends[1], n)
        return Profile(points, self.at(points), name=self.name)

    def along(self, name: str) -> Profile:
        """Give the values at the vertices of a named boundary, in order with the field on the left.

        A loop starts at its point of least x, and ends there. A curve inside the field starts at
        its end of least x, then y; if it is closed, it runs counter-clockwise.

        The boundary `values` of a second-order flow's vorticity do not converge on irregular
        meshes. For it, and for functions of it alone, this gives those that `wall_shear` recovers.

        Parameters
        ----------
        name : str
            One of `mesh.boundaries`, on a mesh of triangles.

        Returns
        -------
        Profile
            It unpacks as `points, values`, and has `distance` and `plot`.
        """
        path = trace(self.mesh, self.mesh.boundaries[name], name, self.support)
        field = self._recovered() if self._recovered else self
        return path.profile(field.unglued_values[path.vertices], self.name)

    def error(self, exact_function: Data) -> float:
        """Compute the relative L² error; against a zero field, the root mean square.

        The norm is a sum over `points` with `weights`, and at high order a Gauss rule.

        Parameters
        ----------
        exact_function : number, vector, callable or Field
            A constant, `f(x)`, `f(x, t)`, or a field on any mesh of the same domain.
        """
        points, weights, values, pieces = self._samples()
        if isinstance(exact_function, Field):
            exact_function = exact_function.at(points).T
        what = f"The exact {self.name}"
        truth = sample(exact_function, points, what, self.time, vector=values.ndim == 2)

        def root_mean_square(samples: Array) -> float:
            return float(np.sqrt((weights @ np.square(samples)).sum() / weights.sum()))

        difference = values - truth
        round_off = _ROUND_OFF * root_mean_square(truth)
        if self.floating:
            difference = difference - means_by(pieces, difference, weights)[pieces]
            truth = truth - means_by(pieces, truth, weights)[pieces]
        norm = root_mean_square(truth)
        return root_mean_square(difference) / (norm if norm > round_off else 1.0)

    def integral(self) -> Any:
        """Integrate over the mesh; the result is a float, or an array for a vector."""
        field = self
        if self._apart is not None:
            field = Field(self.mesh.unglued, self._apart, support=self.support)
        _, weights, values, _ = field._samples()
        total = weights @ values
        return total if values.ndim == 2 else float(total)

    def maximum(self) -> float:
        """Find the greatest value, or length of a vector, between the vertices too."""
        return self._interpolant.maximum(+1)

    def minimum(self) -> float:
        """Find the least value, or length of a vector, between the vertices too."""
        least = 0.0 - self._interpolant.maximum(-1)
        return max(least, 0.0) if self.values.ndim == 2 else least

    def plot(self, ax: Axes | None = None, *, style: str = "filled", **options: Any) -> Axes:
        """Draw the field.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure. If its limits have been set, arrows and
            streamlines fill that window.
        style : {"filled", "contour", "arrows", "streamlines"}, default "filled"
            The first two show a scalar, or the length of a vector; the others need a vector.
            Contours and streamlines need a planar mesh.
        **options
            `vmin` and `vmax` set the range of values. `density` (default 1) scales the number of
            arrows or streamlines across the picture, and `cmap` colours them by length. The rest
            go to Matplotlib's `tricontourf`, `tricontour`, `quiver` or `streamplot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from decflow.plotting.fields import draw_field

        return draw_field(*tessellation(self), self.name, ax, style, options)

    @cached_property
    def _interpolant(self) -> Interpolant:
        mesh = self.mesh if self._apart is None else self.mesh.unglued
        values = self.values if self._apart is None else self._apart
        elements = mesh.elements
        if self._details.nodal is not None:
            return PiecewisePolynomial(mesh, self._details.nodal, self.support)
        if elements is not None and self.centers is None:
            return PiecewisePolynomial(mesh, values[elements.nodes], self.support)
        if elements is not None and self.fitted and elements.order > 1:
            return PiecewisePolynomial(mesh, elements.fit_to_cells(values), self.support)
        return PiecewiseLinear(mesh, values, self.centers, self.support)

    def _samples(self) -> Samples:
        if isinstance(self._interpolant, PiecewisePolynomial):
            return self._interpolant.samples()
        cells = slice(None) if self.support is None else self.support
        of_cell = cell_pieces(support_mesh(self.mesh, self.support))
        pieces = np.zeros(len(self.values), dtype=np.intp)
        if self.centers is None:
            pieces[self.mesh.topology.cells[cells]] = of_cell[:, None]
        else:
            pieces[cells] = of_cell
        weights = self.weights
        defined = slice(None) if self.support is None else weights > 0
        return Samples(
            self.points[defined], weights[defined], self.values[defined], pieces[defined]
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, Field) for target in options.get("out", ())):
            raise DecflowError("A field cannot be changed in place. Assign the result to a name.")
        is_contraction = ufunc.__name__ in ("matmul", "vecdot") and self.values.ndim == 2
        is_pointwise = ufunc.signature is None or (is_contraction and inputs[0] is self)
        if method == "__call__" and ufunc.nout == 1 and is_pointwise and not options:
            return _pointwise(ufunc, inputs)
        arrays = [each.values if isinstance(each, Field) else each for each in inputs]
        return getattr(ufunc, method)(*arrays, **options)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_interpolant"}
        if self._recovered:  # it may refer to a whole discrete system
            state["_recovered"] = partial(attrs.evolve, self._recovered())
        return state

    def __repr__(self) -> str:
        where = "vertices" if self.centers is None else "cells"
        values = self.values if self.support is None else self.values[self.weights > 0]
        return (
            f"Field({self.name!r} on {len(self.values)} {where} at time {self.time:g}, "
            f"{values.min():.4g} to {values.max():.4g})"
        )


def tessellation(field: Field) -> Tessellation:
    """The piecewise linear function that pictures of `field` show."""
    return field._interpolant.tessellation()


def element_field(mesh: Complex, nodal: Array, name: str = "u", **options: Any) -> Field:
    """The field with `(elements, n, ...)` values at `mesh.elements.nodes`. It may jump.

    Its `values` are the means at the vertices. `options` are keywords of `Field`.
    """
    support = checked_support(options.get("support"), mesh)
    values = PiecewisePolynomial(mesh, nodal, support).vertex_values()
    return Field(mesh, values, name, details=Details(nodal=nodal), **options)


def with_flux(velocity: Field, flux: Array) -> Field:
    """The same field, carrying its flux through the facets. Linear arithmetic keeps that."""
    carried = Flux(flux, np.zeros(velocity.points.shape[1]))
    return attrs.evolve(velocity, details=velocity._details._replace(flux=carried))


def flux_of(velocity: Field) -> Flux | None:
    """The flux of a flow's velocity, or of a linear combination of such; else None."""
    return velocity._details.flux


def _check_same_points(first: Field, other: Field) -> None:
    same_cells = other.mesh is first.mesh or np.array_equal(
        other.mesh.topology.cells, first.mesh.topology.cells
    )
    same_points = other.points is first.points or np.array_equal(other.points, first.points)
    if not (same_cells and same_points):
        raise DecflowError(
            f"The fields {first.name!r} and {other.name!r} have their values at different points. "
            "Interpolate one to the other's, as in a - b.at(a.points)."
        )


def _operand(given: Any, first: Field, name: str) -> Array:
    """Values that broadcast against `(n, dim)`: a scalar per point becomes a column."""
    values = real_array(f"Each operand of {name}", given)
    count, dim = first.points.shape
    if values.shape not in ((), (dim,), (count,), (count, 1), (count, dim), (dim, dim)):
        raise DecflowError(
            f"The field {first.name!r} combines with a number, a vector of {dim} components, or "
            f"an array of shape ({count},) or ({count}, {dim}); not with shape {values.shape}."
        )
    is_per_point = values.shape == (count,) and (count != dim or isinstance(given, Field))
    return values[:, None] if is_per_point else values


def _is_per_point(operand: Array) -> bool:
    """Whether an `_operand` has a row for each point, and is no constant matrix."""
    return operand.ndim == 2 and len(operand) > operand.shape[1]


def _pointwise(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    """`ufunc` of fields and constants: a field, or an array where the result is boolean."""
    fields = [each for each in inputs if isinstance(each, Field)]
    first = fields[0]
    for other in fields[1:]:
        _check_same_points(first, other)
    operands = [_operand(each, first, ufunc.__name__) for each in inputs]
    names = [
        each.name if isinstance(each, Field) else constant_name(operand)
        for each, operand in zip(inputs, operands, strict=True)
    ]
    name = formula(ufunc, names)

    def apply(arrays: list[Array]) -> Array:
        # Between two vector fields, @ is the dot product at each point.
        is_dot = ufunc is np.matmul and arrays[1].shape == arrays[0].shape
        try:
            with np.errstate(all="ignore"):  # a NaN within the support is refused by Field
                result = (np.vecdot if is_dot else ufunc)(*arrays)
        except (TypeError, ValueError) as error:
            raise DecflowError(f"Cannot compute {name}: {error}") from error
        return result[:, 0] if result.shape[1:] == (1,) else result

    values = apply(operands)
    if values.dtype == bool:
        return values
    supports = [field.support for field in fields if field.support is not None]
    support = np.all(supports, axis=0) if supports else None
    apart = None
    nodal = None
    if any(field._details.nodal is not None for field in fields):
        nodes = first.mesh.elements.nodes
        local = [each[nodes.ravel()] if _is_per_point(each) else each for each in operands]
        for k, each in enumerate(inputs):
            if isinstance(each, Field) and isinstance(each._interpolant, PiecewisePolynomial):
                local[k] = each._interpolant.nodal.reshape(nodes.size, -1)
        nodal = apply(local).reshape(*nodes.shape, *values.shape[1:])
        values = PiecewisePolynomial(first.mesh, nodal, support).vertex_values()
    elif any(field._apart is not None for field in fields):
        glued = first.mesh.glued_vertex
        unglued = [each[glued] if _is_per_point(each) else each for each in operands]
        for k, each in enumerate(inputs):
            if isinstance(each, Field):
                unglued[k] = each.unglued_values.reshape(len(glued), -1)
        apart = apply(unglued)
    linear_parts = [
        flux_of(each) if isinstance(each, Field) else (operand if operand.ndim < 2 else None)
        for each, operand in zip(inputs, operands, strict=True)
    ]
    has_one_support = all(np.all(field.support == first.support) for field in fields)
    flux = flux_of_result(ufunc, linear_parts) if has_one_support else None
    is_scaling = ufunc.__name__ in ("multiply", "divide") and min(map(np.ndim, operands)) == 0
    is_linear = is_scaling or ufunc.__name__ in ("add", "subtract", "negative", "positive")
    recover = first._recovered if all(field is first for field in fields) else None

    def recovered() -> Field:
        better = recover() if recover else first
        return _pointwise(ufunc, tuple(better if each is first else each for each in inputs))

    return attrs.evolve(
        first,
        recovered=recovered if recover else None,
        values=values,
        name=name,
        apart=apart,
        fitted=all(field.fitted for field in fields),
        floating=is_linear and any(field.floating for field in fields),
        support=support,
        details=Details(nodal, flux),
    )
