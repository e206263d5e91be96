"""A scalar or vector result on a mesh."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.complexes.measure import swept
from decflow.errors import BoundaryError, DecflowError, NotFiniteError
from decflow.fields.arithmetic import Arithmetic
from decflow.fields.details import Details, Flux
from decflow.fields.interpolants import Interpolant, interpolant
from decflow.fields.output import write_fields
from decflow.fields.paths import trace
from decflow.fields.pointwise import pointwise
from decflow.fields.polynomials import PiecewisePolynomial, Tessellation, evaluated
from decflow.fields.profile import Profile
from decflow.fields.revolution import mirrored as both_halves
from decflow.fields.revolution import vector_lengths
from decflow.fields.sections import Section, boundary_section, plane_section
from decflow.fields.support import Sides, checked_support, sides_of
from decflow.support.arrays import means_by, place, read_only, scatter
from decflow.support.calls import call_at, sample
from decflow.support.checks import check_count, check_kind, real_array
from decflow.support.files import PathLike
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array, Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAME_ACROSS = 1e-9  # relative; values on two periodic sides that differ by less are the same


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
        A scalar or a vector at each vertex, or at each of `centers`. On a revolved mesh a vector
        may have the swirl as a third component.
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
    _details: Details = attrs.field(default=Details(), kw_only=True, alias="_details")

    def __attrs_post_init__(self) -> None:
        check_kind("The mesh of a field", self.mesh, Complex, "meshes.right(8)")
        count = len(self.points)
        shapes = [(count,), *((count, length) for length in vector_lengths(self.mesh))]
        if self.values.shape not in shapes:
            raise DecflowError(
                f"The field {self.name!r} needs values of shape {shapes[0]} or {shapes[1]}; got "
                f"shape {self.values.shape}."
            )
        details = self._details
        if details.values is not None and not np.array_equal(details.values, self.values):
            details = Details(plane=details.plane)  # `attrs.evolve` has replaced the values
        if details.nodal is not None or details.flux is not None:
            details = details._replace(values=self.values)
        object.__setattr__(self, "_details", details)
        object.__setattr__(self, "support", checked_support(self.support, self.mesh))
        if self.support is not None:
            self.values[self.weights == 0] = 0
        if not np.isfinite(read_only(self.values)).all():
            where = place(self.points[np.nonzero(~np.isfinite(self.values))[0][0]])
            raise NotFiniteError(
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
        if self.support is None and self._weights is not None and (self._weights > 0).all():
            return self._weights
        return _volumes(self.mesh, self.centers is not None, self.support)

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

    def at(self, points: Any, outside: Any = None) -> Any:
        """Interpolate the field. On a periodic mesh, it repeats.

        Parameters
        ----------
        points : array_like, shape (n, dim) or (dim,)
            Points of the mesh, one in a row, or one point.
        outside : number or vector, optional
            The value for points outside the mesh or the `support`, such as `np.nan`. By default a
            point outside the mesh is refused.

        Returns
        -------
        ndarray or float
            The value at each point, or at the one.
        """
        given = checked_points(points, self.mesh)
        points = given.reshape(-1, given.shape[-1])
        values, is_in_mesh, is_defined = self._interpolant.at(points)
        lost = np.flatnonzero(~is_in_mesh)
        if len(lost) and self._is_periodic:
            found = self._interpolant.at(into_period(self.mesh, points[lost]))
            values[lost], is_in_mesh[lost], is_defined[lost] = found
        if outside is not None:
            outside = real_array("outside", outside)
            if outside.shape not in ((), values.shape[1:]):
                raise DecflowError(f"outside must be a number or one value of {self.name!r}.")
            values[~is_defined] = outside
        elif not is_in_mesh.all():
            raise DecflowError(
                f"{(~is_in_mesh).sum()} point(s) lie outside the mesh, first "
                f"{place(points[~is_in_mesh][0])}. Ask only for points in the domain, not in a "
                "hole or beyond the boundary; or give the value there as outside=."
            )
        return values if given.ndim == 2 else values[0]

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

    def along(self, name: str) -> Any:
        """Give the values at the vertices of a named boundary, in order with the field on the left.

        A loop starts at its point of least x, and ends there. A curve inside the field starts at
        its end of least x, then y; if it is closed, it runs counter-clockwise.

        The boundary `values` of a second-order flow's vorticity do not converge on irregular
        meshes. For it, and for functions of it alone, this gives those that `wall_shear` recovers.

        Parameters
        ----------
        name : str
            One of `mesh.boundaries`.

        Returns
        -------
        Profile or Field
            A profile unpacks as `points, values`, and has `distance` and `plot`. The boundary of
            tetrahedra is a surface, and gives the field on that.
        """
        if self.mesh.dimension == 3:
            polynomials, sides = self._on_boundary(name, both=False)
            return self._on_section(boundary_section(polynomials.mesh, sides))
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
        points, weights, values, pieces = self._interpolant.samples()
        if isinstance(exact_function, Field):
            exact_function = exact_function.at(points).T
        what = f"The exact {self.name}"
        truth = _sampled(exact_function, points, what, self.time, values.shape[1:])

        def root_mean_square(samples: Array) -> float:
            return float(np.sqrt((weights @ np.square(samples)).sum() / weights.sum()))

        difference = values - truth
        round_off = ROUND_OFF * root_mean_square(truth)
        if self.floating:
            difference = difference - means_by(pieces, difference, weights)[pieces]
            truth = truth - means_by(pieces, truth, weights)[pieces]
        norm = root_mean_square(truth)
        return root_mean_square(difference) / (norm if norm > round_off else 1.0)

    def integral(self, over: str | None = None) -> Any:
        """Integrate; the result is a float, or for a vector an array of each component's.

        On a revolved mesh it is the integral over the whole body, or over its swept boundary.

        Parameters
        ----------
        over : str, optional
            The name of a region or of a boundary. The default is the whole mesh.
        """
        _, weights, values = self._rule(over)
        return _plain(weights @ values)

    def mean(self, over: str | None = None, **options: Any) -> Any:
        """Divide the `integral` by the volume, area or length. On an axis, take the mean along it.

        Parameters
        ----------
        over : str, optional
            The name of a region or of a boundary. The default is the whole mesh.
        **options
            What `np.mean(field)` passes on. That remains the plain mean of `values`.
        """
        if options:
            if over is not None or not options.keys() <= {
                "axis",
                "dtype",
                "out",
                "keepdims",
                "where",
            }:
                raise DecflowError(f"mean takes the name of a part as over=, not {[*options]}.")
            return self.values.mean(**options)
        sizes, weights, values = self._rule(over)
        weights = weights if weights.any() else sizes
        return _plain(weights @ values / weights.sum())

    def maximum(self, over: str | None = None) -> float:
        """Find the greatest value, or length of a vector, between the vertices too.

        Parameters
        ----------
        over : str, optional
            The name of a region or of a boundary. The default is the whole mesh.
        """
        return self._maximum(over, +1)

    def minimum(self, over: str | None = None) -> float:
        """Find the least value, or length of a vector, between the vertices too.

        Parameters
        ----------
        over : str, optional
            The name of a region or of a boundary. The default is the whole mesh.
        """
        least = 0.0 - self._maximum(over, -1)
        return max(least, 0.0) if self.values.ndim == 2 else least

    def gradient(self) -> Field:
        """Differentiate a scalar field. On a surface, the gradient is tangent to it.

        At high order it is that of each element's polynomial, and so keeps a jump between two
        materials. Otherwise it comes from a cubic fit around each vertex.
        """
        if self.values.ndim == 2:
            raise DecflowError(
                f"{self.name!r} is a vector, and gradient() takes a scalar. Take one component at "
                f"a time, as in (field @ {(1,) + (0,) * (self.values.shape[1] - 1)}).gradient()."
            )
        values, nodal = self._interpolant.gradient()
        if self._apart is not None and self.mesh.gluing:
            values = means_by(self.mesh.glued_vertex, values, np.ones(len(values)))
        details = Details(nodal=nodal, plane=self._details.plane)
        options: dict[str, Any] = {"time": self.time, "support": self.support, "_details": details}
        return Field(self.mesh, values, f"gradient({self.name})", **options)

    def slice(self, point: Any, normal: Any) -> Field:
        """Cut a field on tetrahedra with a plane.

        Parameters
        ----------
        point, normal : array_like, shape (3,)
            A point of the plane, and a vector at right angles to it.

        Returns
        -------
        Field
            The field on the cut, with its order. Points and vectors keep their three components.
            `plot` shows the plane face on, with the part of a vector that lies in it.
        """
        if self.mesh.dimension != 3:
            raise DecflowError("slice cuts tetrahedra. On triangles, use profile(start, end).")
        plane = real_array("The point and the normal", [point, normal])
        if plane.shape != (2, 3) or not np.isfinite(plane).all() or not plane[1].any():
            raise DecflowError(
                f"A plane has a point and a normal that is not zero, each of three components; "
                f"not {point!r} and {normal!r}."
            )
        normal = plane[1] / np.linalg.norm(plane[1])
        polynomials = self._interpolant.polynomials
        section = plane_section(polynomials.mesh, polynomials.active, plane[0], normal)
        return self._on_section(section)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        style: str = "filled",
        mirrored: bool = False,
        **options: Any,
    ) -> Axes:
        """Draw the field.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure. If its limits have been set, arrows and
            streamlines fill that window.
        style : {"filled", "contour", "arrows", "streamlines"}, default "filled"
            The first two show a scalar, or the length of a vector; the others need a vector.
            Contours and streamlines need a planar mesh, or a `slice` or flat boundary of
            tetrahedra. Those are drawn face on, unless `ax` has `projection="3d"`.
        mirrored : bool, default False
            On a revolved mesh, whether to show the section on both sides of the axis.
        **options
            `vmin` and `vmax` set the range of values. `density` (default 1) scales the number of
            arrows or streamlines across the picture, and `cmap` colours them by length. The rest
            go to Matplotlib's `tricontourf`, `tricontour`, `quiver` or `streamplot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from decflow.plotting.fields import draw_field, label_plane

        is_face_on = self._details.plane is not None and getattr(ax, "name", None) != "3d"
        picture = tessellation(self, mirrored, is_face_on)
        axes = draw_field(*picture, self.name, ax, style, options)
        if is_face_on and self._details.plane is not None:
            label_plane(axes, self._details.plane[:2])
        return axes

    def write(self, path: PathLike, *, swept: bool = False, overwrite: bool = False) -> None:
        """Write the field to a file for ParaView.

        Parameters
        ----------
        path : str or Path
            A name that ends in `.vtu`.
        swept : bool, default False
            On a revolved mesh, whether to write the whole body, and not only its section.
        overwrite : bool, default False
            Whether to replace a file that decflow did not write.
        """
        write_fields(path, [self], overwrite, swept)

    @cached_property
    def _interpolant(self) -> Interpolant:
        if self._details.nodal is not None:
            return PiecewisePolynomial(self.mesh, self._details.nodal, self.support)
        if self._apart is None or self.mesh.gluing is None:
            mesh, values, weights = self.mesh, self.values, lambda: self.weights
        else:
            mesh, values = self.mesh.unglued, self._apart
            weights = partial(_volumes, mesh, False, self.support)
        return interpolant(mesh, values, self.centers, self.support, self.fitted, weights)

    @property
    def _is_polynomial(self) -> bool:
        return isinstance(self._interpolant, PiecewisePolynomial)

    @property
    def _is_periodic(self) -> bool:
        """A stream function is not, if it gains a constant over a period."""
        if self.mesh.gluing is None or self._apart is None:
            return self.mesh.gluing is not None
        gain = self.unglued_values - self.values[self.mesh.glued_vertex]
        return bool(np.abs(gain).max() <= _SAME_ACROSS * np.abs(self.values).max())

    def _in_region(self, name: str | None) -> Field | None:
        """The field on the region of that name, or on all of the mesh; None for a boundary."""
        mesh = self.mesh
        if name is None:
            return self
        if (name in mesh.regions) == (name in mesh.boundaries):
            fault = "both a region and a boundary" if name in mesh.regions else "unknown"
            raise BoundaryError(
                f"The name {name!r} is {fault}. This mesh has the regions {list(mesh.regions)} "
                f"and the boundaries {list(mesh.boundaries)}; give one that is only one of them."
            )
        if name in mesh.boundaries:
            return None
        inside = np.zeros(len(mesh.topology.cells), dtype=bool)
        inside[mesh.regions[name]] = True
        inside &= True if self.support is None else self.support
        if not inside.any():
            raise DecflowError(f"{self.name!r} is not defined in {name!r}. Choose another region.")
        return attrs.evolve(self, support=inside)

    def _on_boundary(self, name: Any, both: bool = True) -> tuple[PiecewisePolynomial, Sides]:
        field = self._recovered() if self._recovered else self
        polynomials = field._interpolant.polynomials
        facets = polynomials.mesh.boundaries[name]
        return polynomials, sides_of(polynomials.mesh, facets, self.support, name, both)

    def _rule(self, over: str | None) -> tuple[Array, Array, Array]:
        """On a part: the sizes and the weights of a quadrature rule, and the field's values."""
        field = self._in_region(over)
        if field is None:
            polynomials, sides = self._on_boundary(over)
            return polynomials.side_samples(sides)
        _, weights, values, _ = field._interpolant.samples()
        return weights, weights, values

    def _maximum(self, over: str | None, sign: int) -> float:
        field = self._in_region(over)
        if field is None:
            polynomials, sides = self._on_boundary(over)
            return polynomials.side_maximum(sides, sign)
        return field._interpolant.maximum(sign)

    def _on_section(self, section: Section) -> Field:
        solid = self._interpolant.polynomials
        nodal = evaluated(solid.elements, solid.nodal, section.owners, section.barycentric)
        nodal = nodal.reshape(*nodal.shape[:2], *solid.shape)
        options: dict[str, Any] = {"time": self.time, "floating": self.floating}
        return element_field(section.mesh, nodal, self.name, section.plane, **options)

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
            return pointwise(ufunc, inputs)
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


def _plain(total: Array) -> Any:
    return total if total.ndim else float(total)


def _volumes(mesh: Complex, in_cells: bool, support: Array | None) -> Array:
    """Of the cells in the support, or of their parts in the barycentric dual cells."""
    geometry = mesh.geometry
    cells = mesh.topology.cells
    volumes = geometry.cell_volumes if support is None else geometry.cell_volumes * support
    if in_cells:
        return swept(mesh, volumes, lambda: geometry.corners.mean(axis=1))
    # A triangle's part in the dual cell of a corner has its centroid at (22, 7, 7) / 36.
    parts = volumes[:, None] / cells.shape[1]
    parts = swept(mesh, parts, lambda: (15 * np.eye(3) + 7) / 36 @ geometry.corners)
    return scatter(cells, parts, len(mesh.points))


def _sampled(data: Data, points: Array, what: str, time: float, shape: tuple[int, ...]) -> Array:
    """As `sample`, for a vector that may have more components than the points."""
    if shape in ((), points.shape[1:]):
        return sample(data, points, what, time, vector=bool(shape))
    parts = call_at(data, points.T, what, time) if callable(data) else data
    if not isinstance(parts, tuple | list | np.ndarray) or (len(parts),) != shape:
        raise DecflowError(f"{what} needs {shape[0]} components, of which the last is the swirl.")
    return np.column_stack([sample(part, points, what, time) for part in parts])


def checked_points(points: Any, mesh: Complex) -> Array:
    """One finite point of the mesh's space, or one in each row."""
    dim = mesh.points.shape[1]
    points = real_array("The points", points)
    if points.ndim not in (1, 2) or points.shape[-1] != dim or not np.isfinite(points).all():
        raise DecflowError(
            f"Give one finite point, or one per row with shape (n, {dim}), not {points.shape}."
        )
    return points


def into_period(mesh: Complex, points: Array) -> Array:
    """Points moved by whole periods, to the image that is nearest to the middle of the mesh."""
    box = mesh.unglued.points
    middle = (box.min(axis=0) + box.max(axis=0)) / 2
    return middle + mesh.nearest_image(points - middle)


def tessellation(field: Field, mirrored: bool = False, is_face_on: bool = True) -> Tessellation:
    """The piecewise linear function that pictures of `field` show."""
    picture = field._interpolant.tessellation()
    plane = field._details.plane
    if plane is not None and is_face_on:
        values = picture.values @ plane.T if picture.values.ndim == 2 else picture.values
        picture = Tessellation(picture.points @ plane[:2].T, picture.cells, values)
    if not mirrored:
        return picture
    if field.mesh.shapes.axis is None:
        raise DecflowError("mirrored=True is for a body of revolution, from mesh.revolved().")
    return both_halves(picture, field.mesh.shapes.axis)


def boundary_mean(field: Field, facets: Array, name: str) -> Any:
    """The mean over some facets of the field's own mesh, which errors call `name`."""
    sides = sides_of(field.mesh, facets, field.support, name, both=True)
    _, weights, values = polynomials_of(field).side_samples(sides)
    return weights @ values / weights.sum()


def polynomials_of(field: Field) -> PiecewisePolynomial:
    """The field in each element, or at second order in each cell."""
    return field._interpolant.polynomials


def may_jump(field: Field) -> bool:
    """Whether the field has values of its own in each cell or element."""
    return field.centers is not None or field._details.nodal is not None


def element_field(
    mesh: Complex, nodal: Array, name: str = "u", plane: Array | None = None, **options: Any
) -> Field:
    """The field with `(elements, n, ...)` values at `mesh.elements.nodes`. It may jump.

    Its `values` are the means at the vertices. `Details` has the `plane`, and `Field` the rest.
    """
    support = checked_support(options.get("support"), mesh)
    values = PiecewisePolynomial(mesh, nodal, support).vertex_values()
    return Field(mesh, values, name, _details=Details(nodal=nodal, plane=plane), **options)


def with_flux(velocity: Field, flux: Array) -> Field:
    """The same field, carrying its flux through the facets. Linear arithmetic keeps that."""
    carried = Flux(flux, np.zeros(velocity.values.shape[1]))
    return attrs.evolve(velocity, _details=velocity._details._replace(flux=carried))


def flux_of(velocity: Field) -> Flux | None:
    """The flux of a flow's velocity, or of a linear combination of such; else None."""
    return velocity._details.flux
