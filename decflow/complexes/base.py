"""The data of a mesh. The algorithms of this package work on it, and `Complex` offers them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from decflow.complexes import validation
from decflow.complexes.curves import Curve, Shapes
from decflow.complexes.geometry import Geometry, measure
from decflow.complexes.parts import Parts
from decflow.complexes.topology import Topology
from decflow.support.arrays import read_only
from decflow.support.checks import check_kind, checked_degree
from decflow.support.typing import Array, Matrix

Mesh = TypeVar("Mesh", bound="ComplexBase")
Pairs = tuple[tuple[str, str], ...]


class Gluing(NamedTuple):
    """How a periodic mesh came from one with its sides apart."""

    mesh: Any  # before gluing
    pairs: Pairs  # the names of the glued sides
    periods: Array  # (at most dim, dim): the translations
    vertices: Array  # the glued index of each of its vertices
    facets: Array  # and of each of its facets
    representatives: Array  # for each glued vertex, the vertex that gives it its coordinates


class Lineage(NamedTuple):
    """A mesh's parent, and the parts that the mesh has from it."""

    make_parent: Callable[[], tuple[Any, Matrix]]  # with the interpolation from its vertices
    boundaries: Parts
    regions: Parts


def by_name(argument: str, given: Mapping[Any, Any] | None) -> dict[str, Any]:
    """The mapping that a user gave as `argument`, with text keys; empty for None."""
    check_kind(argument, given, Mapping | None, '{"name": ...}')
    return {str(name): value for name, value in (given or {}).items()}


class ComplexBase(ABC):
    """Points, oriented cells and named parts. `Complex` describes the parameters."""

    dimension: ClassVar[int]
    _ambient: ClassVar[int]

    def __init__(
        self,
        points: Any,
        cells: Any,
        *,
        boundaries: Mapping[str, Any] | None = None,
        regions: Mapping[str, Any] | None = None,
        aliases: Mapping[str, str] | None = None,
        region_aliases: Mapping[str, str] | None = None,
        curves: Iterable[Curve] = (),
    ) -> None:
        self._points = read_only(validation.checked_points(points, self._ambient))
        cells = self._oriented(validation.checked_cells(cells, self.dimension, len(self._points)))
        self.topology = Topology(cells, len(self._points))
        self.geometry = Geometry(self.topology, self._points, cells)
        self._validate()
        self._boundaries = Parts(
            "boundary",
            {
                name: validation.checked_boundary(name, rows, self.topology)
                for name, rows in by_name("boundaries", boundaries).items()
            },
            by_name("aliases", aliases),
        )
        self._regions = Parts(
            "region",
            {
                name: validation.checked_region(name, indices, len(cells))
                for name, indices in by_name("regions", regions).items()
            },
            by_name("region_aliases", region_aliases),
        )
        self.shapes = Shapes(tuple(map(self._checked_curve, curves)))
        self._lineage: Lineage | None = None
        self.gluing: Gluing | None = None
        self.elements: Any = None

    @abstractmethod
    def _oriented(self, cells: Array) -> Array:
        """The cells, all turned to the positive orientation."""

    def _validate(self) -> None:
        validation.check_cells_have_volume(self.topology, self.geometry)
        validation.check_manifold(self.topology, self.geometry)
        validation.check_not_folded(self.topology, self.geometry)

    def _checked_curve(self, curve: Curve) -> Curve:
        check_kind("Each of curves", curve, Curve, "Curve(name, facets, project)")
        facets = validation.checked_boundary(curve.name, curve.facets, self.topology)
        return curve._replace(facets=self.simplices(self.dimension - 1)[facets])

    def _with(self: Mesh, **attributes: Any) -> Mesh:
        """A copy with some attributes replaced, and nothing cached."""
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), **attributes)
        return twin

    def _with_cells(self: Mesh, points: Array, cells: Array) -> Mesh:
        """A copy with other points and cells, which must be valid and oriented: none is checked.

        The names and shapes are still those of this mesh, for the caller to replace.
        """
        topology = Topology(cells, len(points))
        return self._with(
            _points=read_only(points),
            topology=topology,
            geometry=Geometry(topology, points, cells),
            _lineage=None,
            elements=None,
        )

    def __getstate__(self) -> dict[str, Any]:
        """The attributes, less the cached properties."""
        return {name: value for name, value in vars(self).items() if not hasattr(type(self), name)}

    @property
    def points(self) -> Array:
        """Vertex coordinates, shape `(n, dim)`."""
        return self._points

    @property
    def boundaries(self) -> Parts:
        """Name → indices into `simplices(dimension - 1)`. They may overlap, or lie inside."""
        return self._boundaries

    @property
    def regions(self) -> Parts:
        """Name → indices into `simplices(dimension)`."""
        return self._regions

    @property
    def boundary_facets(self) -> Array:
        """Indices of the facets that have one cell."""
        return self.topology.boundary_facets

    @property
    def betti_numbers(self) -> tuple[int, ...]:
        """The numbers of pieces, of independent loops, and of enclosed voids."""
        return self.topology.betti_numbers

    @property
    def mean_edge_length(self) -> float:
        """The mean of `volumes(1)`."""
        return float(self.volumes(1).mean())

    def simplices(self, k: int) -> Array:
        """Vertex indices, shape `(count, k + 1)`: ascending, but cells are oriented.

        Parameters
        ----------
        k : int
            0 for vertices, 1 for edges, 2 for triangles, 3 for tetrahedra.
        """
        return self.topology.simplices(checked_degree(k, self.dimension))

    def volumes(self, k: int) -> Array:
        """The length, area or volume of each k-simplex; 1 for a vertex.

        Parameters
        ----------
        k : int
            The degree, as in `simplices`.
        """
        if checked_degree(k, self.dimension) == self.dimension:
            return self.geometry.cell_volumes
        return self.geometry.edge_lengths if k == 1 else measure(self.geometry.simplex_corners(k))

    def corners(self, k: int | None = None) -> Array:
        """The coordinates of the corners of each cell, shape `(count, k + 1, dim)`.

        This is `points[simplices(k)]`, except that on a periodic mesh a simplex at a glued side
        keeps its true shape, and does not reach across the domain.

        Parameters
        ----------
        k : int, optional
            The degree, as in `simplices`; by default that of the cells.

        Examples
        --------
        >>> from decflow import meshes
        >>> channel = meshes.right(4).periodic("left", "right")
        >>> float(channel.points[:, 0].max()), float(channel.corners()[..., 0].max())
        (0.75, 1.0)
        """
        k = checked_degree(self.dimension if k is None else k, self.dimension)
        if k == 0:
            return self.points[:, None].copy()
        return self.geometry.simplex_corners(k).copy()

    def d(self, k: int) -> Matrix:
        """The exterior derivative of primal k-cochains: a sparse signed incidence matrix.

        Parameters
        ----------
        k : int
            The degree of the cochains that it acts on, below the mesh's dimension.
        """
        return self.topology.d(checked_degree(k, self.dimension - 1)).copy()

    @property
    def unglued(self: Mesh) -> Mesh:
        """The mesh with its periodic sides apart: the same cells in the same order."""
        return self.gluing.mesh if self.gluing else self

    @property
    def glued_vertex(self) -> Array:
        """For each vertex of `unglued`, the vertex of this mesh that it became."""
        return self.gluing.vertices if self.gluing else np.arange(len(self.points))

    def nearest_image(self, offsets: Array) -> Array:
        """Internal. Differences of nearby positions, less the periods that lie between them."""
        if self.gluing is None:
            return offsets
        periods = self.gluing.periods
        return offsets - np.round(offsets @ np.linalg.pinv(periods)) @ periods

    def __repr__(self) -> str:
        cells = "triangles" if self.dimension == 2 else "tetrahedra"
        names = f", boundaries {list(self.boundaries)}" if self.boundaries else ""
        axis = self.shapes.axis
        revolved = "" if axis is None else f", revolved about {'xy'[axis]}"
        return (
            f"{type(self).__name__}({len(self.points)} vertices, {len(self.topology.cells)} "
            f"{cells}{names}{', periodic' if self.gluing else ''}{revolved})"
        )


def moved(mesh: Mesh, points: Array) -> Mesh:
    """An unglued mesh with other coordinates, and the same cells, names and shapes."""
    # The cells are the same, and so are the indices of the facets that names refer to.
    return type(mesh)(points, mesh.topology.cells)._with(
        _boundaries=mesh.boundaries, _regions=mesh.regions, shapes=mesh.shapes
    )
