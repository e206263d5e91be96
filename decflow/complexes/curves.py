"""The true shapes that a mesh's straight facets stand for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from decflow.complexes.patches import Patches
from decflow.errors import DecflowError
from decflow.support.checks import positive, real_array
from decflow.support.typing import Array

Projection = Callable[[Array], Any]
"""Moves points `x`, shape `(dim, n)`, that lie near a curve or surface onto it."""

Splitter = Callable[[Array], tuple[Array, Array]]
"""Takes simplices by their vertices. Gives their children, and the row of each one's parent."""

SENSITIVITY = 4
"""A result is taken to go as this power of a radius, as the flow in a pipe does."""


def shape_uncertainty(distances: Array, lengths: Array) -> float:
    """Estimate the relative error that an approximate curve leaves in a result.

    A projection that only approximates the curve that was drawn has this as its `uncertainty`.
    `distances` are the edges' estimated mean distances from that curve.
    """
    radius = lengths.sum() / (2 * np.pi)
    return float(SENSITIVITY * np.average(np.abs(distances), weights=lengths) / radius)


def _center(given: Any) -> tuple[float, ...]:
    center = real_array("A circle's center", given)
    if center.shape not in ((2,), (3,)) or not np.isfinite(center).all():
        raise DecflowError(f"A circle's center must be (x, y) or (x, y, z), not {given!r}.")
    return tuple(center.tolist())


@attrs.frozen
class Circle:
    """Moves points `x`, shape `(dim, n)`, radially onto a circle; in space, onto a sphere.

    Parameters
    ----------
    center : tuple of float
        `(x, y)`, or `(x, y, z)` for a sphere.
    radius : float
        The radius.

    Examples
    --------
    >>> import numpy as np
    >>> from decflow import Circle
    >>> Circle((0, 0), 2)(np.array([[3.0], [4.0]])).ravel()
    array([1.2, 1.6])
    """

    center: tuple[float, ...] = attrs.field(converter=_center)
    radius: float = attrs.field(validator=positive)

    def __call__(self, x: Array) -> Array:
        center = np.array(self.center)[:, None]
        return center + (x - center) * (self.radius / np.linalg.norm(x - center, axis=0))


def _triple(given: Any) -> tuple[float, ...]:
    what = "A cylinder's point and direction"
    vector = real_array(what, given)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise DecflowError(f"{what} must each be (x, y, z), not {given!r}.")
    return tuple(vector.tolist())


@attrs.frozen
class Cylinder:
    """Moves points `x`, shape `(3, n)`, radially onto a circular cylinder with no ends.

    Parameters
    ----------
    point : tuple of float
        Any point `(x, y, z)` of the axis.
    direction : tuple of float
        A vector along the axis, of any length.
    radius : float
        The radius.

    Examples
    --------
    >>> import numpy as np
    >>> from decflow import Cylinder
    >>> Cylinder((0, 0, 0), (0, 0, 1), 2)(np.array([[3.0], [4.0], [7.0]])).ravel()
    array([1.2, 1.6, 7. ])
    """

    point: tuple[float, ...] = attrs.field(converter=_triple)
    direction: tuple[float, ...] = attrs.field(converter=_triple)
    radius: float = attrs.field(validator=positive)

    def __attrs_post_init__(self) -> None:
        if not any(self.direction):
            raise DecflowError("A cylinder's direction cannot be zero. Give one along its axis.")

    def __call__(self, x: Array) -> Array:
        if len(x) != 3:
            raise DecflowError("A Cylinder needs a mesh in space. In the plane, use a Circle.")
        axis = np.array(self.direction) / np.linalg.norm(self.direction)
        offsets = x - np.array(self.point)[:, None]
        radial = offsets - np.outer(axis, axis @ offsets)
        return x + radial * (self.radius / np.linalg.norm(radial, axis=0) - 1)


@attrs.frozen
class Spline:
    """For `with_curves`: a cubic spline through a boundary's vertices, from corner to corner.

    A vertex is a corner if the boundary turns there by far more than at the vertices beside it.
    Straight stretches stay straight. The spline is within O(h⁴) of a smooth true curve.

    Examples
    --------
    >>> import numpy as np
    >>> from decflow import PlanarComplex, Spline, meshes
    >>> ring = meshes.annulus(2)
    >>> oval = PlanarComplex(ring.points * (1.5, 1), ring.simplices(2))
    >>> fine = oval.with_curves({"*": Spline()}).refined().refined().refined()
    >>> round(float(fine.volumes(2).sum() / np.pi), 2)
    4.5
    """


class Curve(NamedTuple):
    """A true boundary or interface. It belongs to its facets, whatever they are named later.

    Parameters
    ----------
    name : str
        What messages call it.
    facets : array of int, shape (m, dimension)
        The vertices of its facets.
    project : callable
        Moves points `x`, shape `(dim, n)`, onto it. None says that the flat facets are meant.
    """

    name: str
    facets: Array
    project: Any


class Shapes(NamedTuple):
    """What has been declared about the true geometry of a mesh.

    Parameters
    ----------
    curves : tuple of Curve
        Its curved boundaries and interfaces, and those that are meant as they are.
    surface : callable, optional
        The projection onto the surface that it lies on.
    is_complete : bool
        Whether everything else is meant as it is, so that no curve is looked for.
    given_vertices : int, optional
        On a refined mesh, how many vertices it had at first. The later ones were put on edges,
        and say nothing of the shape.
    surfaces : tuple of Curve
        The shapes of some cells of a surface, which are their `facets`. They override `surface`.
    patches : tuple of Patches
        In space, the polynomial edges and triangles of a high-order file or of a moved mesh.
    axis : int, optional
        On a revolved mesh, the index of the coordinate along the axis.
    doubts : tuple of Curve
        Edges that were taken for an arc, or for a flat in one, and may as well be the other.
    """

    curves: tuple[Curve, ...] = ()
    surface: Projection | None = None
    is_complete: bool = False
    given_vertices: int | None = None
    surfaces: tuple[Curve, ...] = ()
    patches: tuple[Patches, ...] = ()
    axis: int | None = None
    doubts: tuple[Curve, ...] = ()

    def split(self, split: Splitter) -> "Shapes":
        """The same shapes, with each simplex replaced by its children, which may be none."""

        def on_children(curves: tuple[Curve, ...]) -> tuple[Curve, ...]:
            curves = tuple(curve._replace(facets=split(curve.facets)[0]) for curve in curves)
            return tuple(curve for curve in curves if len(curve.facets))

        patches = [each.split(split) for each in self.patches]
        return self._replace(
            curves=on_children(self.curves),
            surfaces=on_children(self.surfaces),
            doubts=on_children(self.doubts),
            patches=tuple(each for each in patches if len(each.simplices)),
        )
