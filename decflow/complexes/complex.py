"""The base class of meshes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from decflow.complexes import lineage, periodicity, refinement, validation
from decflow.complexes.geometry import Geometry, measure
from decflow.complexes.locator import Locator
from decflow.complexes.parts import Parts
from decflow.complexes.quality import Quality, assess
from decflow.complexes.topology import Topology
from decflow.errors import BoundaryError, DecflowError, MeshError
from decflow.support.arrays import read_only
from decflow.support.calls import call_at
from decflow.support.checks import check_kind
from decflow.support.typing import Array, Matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Mesh = TypeVar("_Mesh", bound="Complex")
PointFunction = Callable[[Array], Any]


def _by_name(argument: str, given: Mapping[Any, Any] | None) -> dict[str, Any]:
    check_kind(argument, given, Mapping | None, '{"name": ...}')
    return {str(name): value for name, value in (given or {}).items()}


class Complex(ABC):
    """An oriented, validated simplicial mesh. It is immutable: methods return a changed copy.

    `points` has shape `(n, dim)`, and `cells` holds point indices. Both keep their order, and
    cells may have any orientation. `boundaries` maps a name to the point indices of its facets,
    shape `(m, dimension)`, and `regions` to cell indices. `aliases` and `region_aliases` map a
    group's number to its name.
    """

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
                for name, rows in _by_name("boundaries", boundaries).items()
            },
            _by_name("aliases", aliases),
        )
        self._regions = Parts(
            "region",
            {
                name: validation.checked_region(name, indices, len(cells))
                for name, indices in _by_name("regions", regions).items()
            },
            _by_name("region_aliases", region_aliases),
        )
        self.shapes = refinement.Shapes()
        self._lineage: lineage.Lineage | None = None
        self.gluing: periodicity.Gluing | None = None
        self.elements: Any = None

    @abstractmethod
    def _oriented(self, cells: Array) -> Array:
        """The cells, all turned to the positive orientation."""

    def _validate(self) -> None:
        validation.check_cells_have_volume(self.topology, self.geometry)
        validation.check_manifold(self.topology, self.geometry)
        validation.check_not_folded(self.topology, self.geometry)

    def checked_degree(self, k: int, highest: int) -> int:
        if not isinstance(k, int | np.integer) or not 0 <= k <= highest:
            raise DecflowError(f"The degree must be a whole number, 0 to {highest}, not {k!r}.")
        return int(k)

    def _with(self: _Mesh, **attributes: Any) -> _Mesh:
        """A copy with some private attributes replaced, and nothing cached."""
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), **attributes)
        return twin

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
        return float(self.volumes(1).mean())

    @property
    def parent(self) -> Complex | None:
        """The coarser mesh that this one refines, if it has one."""
        return self.coarsening[0] if self.coarsening else None

    def simplices(self, k: int) -> Array:
        """Vertex indices, shape `(count, k + 1)`: ascending, but cells are oriented."""
        return self.topology.simplices(self.checked_degree(k, self.dimension))

    def volumes(self, k: int) -> Array:
        """The length, area or volume of each k-simplex; 1 for a vertex."""
        if self.checked_degree(k, self.dimension) == self.dimension:
            return self.geometry.cell_volumes
        return self.geometry.edge_lengths if k == 1 else measure(self.geometry.simplex_corners(k))

    def d(self, k: int) -> Matrix:
        """The exterior derivative of primal k-cochains: a sparse signed incidence matrix."""
        return self.topology.d(self.checked_degree(k, self.dimension - 1)).copy()

    def with_boundaries(self: _Mesh, predicates: Mapping[str, PointFunction]) -> _Mesh:
        """Name the boundary facets whose midpoints `x`, shape `(dim, n)`, satisfy a predicate."""
        facets = self.boundary_facets
        chosen = self._select(predicates, self.dimension - 1, facets, BoundaryError)
        if self.gluing:
            chosen = self.gluing.apart(chosen)
        mesh = self.unglued
        boundaries = mesh.boundaries.replaced({**mesh.boundaries, **chosen})
        return self.reglued(mesh._with(_boundaries=boundaries))

    def with_regions(self: _Mesh, predicates: Mapping[str, PointFunction]) -> _Mesh:
        """Name the cells whose barycenters `x`, shape `(dim, n)`, satisfy a predicate."""
        cells = np.arange(len(self.topology.cells))
        chosen = self._select(predicates, self.dimension, cells, MeshError)
        regions = self.regions.replaced({**self.regions, **chosen})
        return self.reglued(self.unglued._with(_regions=regions))

    def _select(
        self, predicates: Mapping[str, PointFunction], k: int, among: Array, error: type[Exception]
    ) -> dict[str, Array]:
        x = self.geometry.simplex_corners(k, among).mean(axis=1).T
        chosen = {}
        for name, predicate in _by_name("The predicates", predicates).items():
            mask = np.asarray(call_at(predicate, x, f"The predicate of {name!r}"))
            if mask.dtype != bool or mask.shape not in ((), among.shape):
                raise error(
                    f"The predicate of {name!r} must return one boolean per point, shape "
                    f"{among.shape}, not {mask.dtype} of shape {mask.shape}."
                )
            chosen[name] = among[np.broadcast_to(mask, among.shape)]
            if len(chosen[name]) == 0:
                raise error(
                    f"{name!r} is empty: its predicate holds at no midpoint. "
                    "Compare coordinates with a tolerance, as np.isclose(x[0], 1) does."
                )
        return chosen

    def with_curves(self: _Mesh, curves: Mapping[str, PointFunction]) -> _Mesh:
        """Tell later refinements, as those of `converge`, the true shape of named boundaries."""
        return self.reglued(refinement.curved(self.unglued, _by_name("curves", curves)))

    def true_curves(self) -> tuple[refinement.Curve, ...]:
        """The true shapes of the curved boundaries, each with its facets in `unglued`."""
        return self.unglued.shapes.curves

    def refined(self: _Mesh, curves: Mapping[str, PointFunction] | None = None) -> _Mesh:
        """Split every edge at its midpoint. Names, curves and periodicity carry over.

        `curves` maps a boundary name to a function that moves points `x`, shape `(dim, n)`, onto
        the true boundary, such as a `Circle`.
        """
        return self.reglued(refinement.refine(self.unglued, _by_name("curves", curves)))

    def periodic(self: _Mesh, first: str, second: str) -> _Mesh:
        """Glue two boundaries that are translates of each other, vertex to vertex.

        Paired vertices become one, so the result has fewer points, and the two names are gone.
        """
        pairs = self.gluing.pairs if self.gluing else ()
        return periodicity.glue(self.unglued, (*pairs, (str(first), str(second))))

    def quality(self) -> Quality:
        """Angles, aspect ratio, and the shares of obtuse and non-Delaunay cells."""
        return assess(self.unglued)

    def plot(self, ax: Axes | None = None, *, names: bool = True) -> Axes:
        """Draw the mesh with non-Delaunay cells darkened, and with its named boundaries."""
        from decflow.plotting.drawing import draw_mesh

        return draw_mesh(self.unglued, ax, names=names)

    @property
    def unglued(self: _Mesh) -> _Mesh:
        """The mesh with its periodic sides apart: the same cells in the same order."""
        return self.gluing.mesh if self.gluing else self  # type: ignore[return-value]

    @property
    def glued_vertex(self) -> Array:
        """For each vertex of `unglued`, the vertex of this mesh that it became."""
        return self.gluing.vertices if self.gluing else np.arange(len(self.points))

    def nearest_image(self, offsets: Array) -> Array:
        """`(..., dim)` differences of nearby positions, less the periods that lie between them."""
        if self.gluing is None:
            return offsets
        periods = self.gluing.periods
        return offsets - np.round(offsets @ np.linalg.pinv(periods)) @ periods

    def reglued(self, mesh: _Mesh) -> _Mesh:
        return periodicity.glue(mesh, self.gluing.pairs) if self.gluing else mesh

    @cached_property
    def coarsening(self) -> tuple[Complex, Matrix] | None:
        """The parent, and the interpolation from its vertices to ours."""
        return lineage.coarsen(self)

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.topology, self.geometry)

    def __repr__(self) -> str:
        cells = "triangles" if self.dimension == 2 else "tetrahedra"
        names = f", boundaries {list(self.boundaries)}" if self.boundaries else ""
        return (
            f"{type(self).__name__}({len(self.points)} vertices, {len(self.topology.cells)} "
            f"{cells}{names}{', periodic' if self.gluing else ''})"
        )
