"""A scalar or vector result on a mesh."""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.fields.cells import corner_matrix, vertex_mean
from decflow.fields.extrema import peak
from decflow.support.arrays import means_by, read_only, scatter
from decflow.support.calls import sample
from decflow.support.checks import check_choice, check_count, check_kind, real_array
from decflow.support.typing import Array, Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Profile(NamedTuple):
    """A field's `values` at `points` on a line."""

    points: Array
    values: Array

    @property
    def distance(self) -> Array:
        """How far each point is from the first."""
        return np.linalg.norm(self.points - self.points[0], axis=1)


def _frozen_copy(values: Any) -> Array:
    return read_only(real_array("The values of a field", values))


def _magnitude(values: Array) -> Array:
    """The length of vectors; scalars as they are."""
    return np.linalg.norm(values, axis=1) if values.ndim == 2 else values


@attrs.frozen(eq=False, slots=False, repr=False)
class Field:
    """Values at the vertices of a mesh, or at `centers`, one in each cell; linear in between.

    `values` has shape `(n,)`, or `(n, dim)` for a vector. `weights` are the volumes that the points
    stand for. A `floating` field is known up to a constant, which its error leaves out.
    """

    mesh: Complex
    values: Array = attrs.field(converter=_frozen_copy)
    name: str = "u"
    time: float = attrs.field(default=0.0, kw_only=True)
    centers: Array | None = attrs.field(default=None, kw_only=True)
    floating: bool = attrs.field(default=False, kw_only=True)
    _weights: Array | None = attrs.field(default=None, kw_only=True)
    # The values with periodic sides apart, for a field that differs on the two sides.
    _apart: Array | None = attrs.field(default=None, kw_only=True)
    support: Array | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_kind("The mesh of a field", self.mesh, Complex, "meshes.right(8)")
        shapes = (self.points.shape[:1], self.points.shape)
        if self.values.shape not in shapes or not np.isfinite(self.values).all():
            raise DecflowError(
                f"The field {self.name!r} needs values of shape {shapes[0]} or {shapes[1]}, free "
                f"of NaN; got shape {self.values.shape}."
            )

    @cached_property
    def _is_defined(self) -> Array:
        """Per point: whether it belongs to the support."""
        if self.support is None:
            return np.ones(len(self.values), dtype=bool)
        return self.weights > 0

    @cached_property
    def _on_support(self) -> Field:
        """The field on the mesh of its support alone."""
        mesh = self.mesh.unglued
        cells = mesh.simplices(mesh.dimension)[self.support]
        used, renumbered = np.unique(cells, return_inverse=True)
        part = type(mesh)(mesh.points[used], renumbered.reshape(cells.shape))
        if self.centers is None:
            return Field(part, self.unglued_values[used], self.name)
        return Field(part, self.values[self.support], self.name, centers=self.centers[self.support])

    @property
    def points(self) -> Array:
        """Where `values` stand, shape `(n, dim)`."""
        return self.mesh.points if self.centers is None else self.centers

    @property
    def weights(self) -> Array:
        """The positive volume that each of `points` stands for."""
        if self.support is not None:
            volumes = self.mesh.geometry.cell_volumes * self.support
            cells = self.mesh.simplices(self.mesh.dimension)
            shares = scatter(cells, volumes[:, None] / cells.shape[1], len(self.mesh.points))
            return shares if self.centers is None else volumes
        if self._weights is not None and (self._weights > 0).all():
            return self._weights
        geometry = self.mesh.geometry
        return geometry.vertex_volumes if self.centers is None else geometry.cell_volumes

    def at(self, points: Any) -> Any:
        """The values at points of shape `(n, dim)`, or the value at one point."""
        dim = self.points.shape[1]
        points = real_array("The points", points)
        if points.ndim not in (1, 2) or points.shape[-1] != dim or not np.isfinite(points).all():
            raise DecflowError(
                f"Give one finite point, or one per row with shape (n, {dim}), not {points.shape}."
            )
        cells, weights = self.mesh.locator(points.reshape(-1, dim))
        values = np.einsum("pk,pk...->p...", weights, self._at_corners[cells])
        if self.support is not None:
            values[:] = 0
            for k, point in enumerate(points.reshape(-1, dim)):
                with contextlib.suppress(DecflowError):
                    values[k] = self._on_support.at(point)
        return values if points.ndim == 2 else values[0]

    def profile(self, start: Any, end: Any, n: int = 101) -> Profile:
        """The `points` and `values` of `n` even samples from `start` to `end`."""
        check_count("n", n, least=2)
        ends = real_array("The ends of a profile", [start, end])
        if ends.shape != (2, self.points.shape[1]) or not np.isfinite(ends).all():
            raise DecflowError(f"A profile runs between two points, not {start!r} and {end!r}.")
        points = np.linspace(ends[0], ends[1], n)
        return Profile(points, self.at(points))

    def error(self, exact_function: Data) -> float:
        """The relative, area-weighted L² error; against a zero field, the root mean square."""
        what, vector = f"The exact {self.name}", self.values.ndim == 2
        truth = np.zeros_like(self.values)
        points = self.points[self._is_defined]
        truth[self._is_defined] = sample(exact_function, points, what, self.time, vector)
        difference, size = self.values - truth, self._rms(truth)
        if self.floating:
            difference, truth = self._centered(difference), self._centered(truth)
        norm = self._rms(truth)
        return self._rms(difference) / (norm if norm > 1e-13 * size else 1.0)

    def integral(self) -> Any:
        """The integral over the mesh: a float, or an array for a vector."""
        if self.support is not None:
            return self._on_support.integral()
        if self._apart is not None:
            return float(self.mesh.unglued.geometry.vertex_volumes @ self._apart)
        total = self.weights @ self.values
        return total if self.values.ndim == 2 else float(total)

    def maximum(self) -> float:
        """The greatest value, or magnitude of a vector, found between the vertices."""
        return self._extreme(+1)

    def minimum(self) -> float:
        """The least value, or magnitude of a vector, found between the vertices."""
        least = self._extreme(-1)
        return max(least, 0.0) if self.values.ndim == 2 else least + 0.0

    def plot(self, ax: Axes | None = None, *, style: str = "filled", **options: Any) -> Axes:
        """Draw the field, or a vector's magnitude, as `"filled"` colours or `"contour"` lines.

        The contours of the stream function are the streamlines. `options` go to Matplotlib.
        """
        from decflow.plotting.drawing import draw_field

        check_choice("style", style, "filled", "contour")
        if self.support is not None:
            return self._on_support.plot(ax, style=style, **options)
        values = _magnitude(self.unglued_values)
        return draw_field(self.mesh.unglued, values, self.name, ax, style, options)

    def _extreme(self, sign: int) -> float:
        if self.support is not None:
            return self._on_support._extreme(sign)
        if self._apart is not None:
            return sign * peak(self.mesh.unglued, sign * self._apart)
        between = peak(self.mesh, sign * _magnitude(self._vertex_values))
        return sign * max(between, float((sign * _magnitude(self.values)).max()))

    def _rms(self, values: Array) -> float:
        return float(np.sqrt((self.weights @ np.square(values)).sum() / self.weights.sum()))

    def _centered(self, values: Array) -> Array:
        """`values` less their mean on each connected piece of the mesh."""
        piece = self.mesh.topology.component
        if self.centers is not None:
            piece = piece[self.mesh.simplices(self.mesh.dimension)[:, 0]]
        return values - means_by(piece, values, self.weights + 1e-300)[piece]

    @cached_property
    def _at_corners(self) -> Array:
        cells = self.mesh.unglued.simplices(self.mesh.dimension)
        if self.centers is None:
            return self.unglued_values[cells]
        extended = corner_matrix(self.mesh, self.centers) @ self.values
        return extended.reshape(*cells.shape, *self.values.shape[1:])

    @property
    def _vertex_values(self) -> Array:
        if self.centers is None:
            return self.values
        return vertex_mean(self.mesh) @ self._at_corners.reshape(-1, *self.values.shape[1:])

    @property
    def unglued_values(self) -> Array:
        """The values at the vertices of the mesh with its periodic sides apart."""
        return self._vertex_values[self.mesh.glued_vertex] if self._apart is None else self._apart

    def __repr__(self) -> str:
        where = "vertices" if self.centers is None else "cells"
        return (
            f"Field({self.name!r} on {len(self.values)} {where} at time {self.time:g}, "
            f"{self.values.min():.4g} to {self.values.max():.4g})"
        )
