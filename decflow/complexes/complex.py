"""The base class of meshes."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from decflow.complexes import (
    grading,
    lineage,
    local_refinement,
    motion,
    periodicity,
    refinement,
    true_shape,
    untangling,
)
from decflow.complexes.base import ComplexBase, by_name
from decflow.complexes.curves import Curve
from decflow.complexes.export import high_order_nodes
from decflow.complexes.geometry import SLIGHTEST_CORNER
from decflow.complexes.locator import Locator
from decflow.complexes.quality import Quality, assess
from decflow.errors import BoundaryError, DecflowWarning, MeshError
from decflow.support.calls import call_at
from decflow.support.checks import check_choice, check_count, check_kind
from decflow.support.files import PathLike, as_path
from decflow.support.typing import Array, Matrix
from decflow.writers import write_mesh

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Mesh = TypeVar("_Mesh", bound="Complex")
PointFunction = Callable[[Array], Any]


class Complex(ComplexBase):
    """An oriented, validated simplicial mesh. It is immutable: methods return a changed copy.

    Parameters
    ----------
    points : array, shape (n, dim)
        The coordinates of the vertices. They keep their order.
    cells : array of int, shape (m, dimension + 1)
        The vertices of each cell, in any orientation. The cells keep their order.
    boundaries : dict, optional
        For each name, the vertices of its facets, shape `(count, dimension)`.
    regions : dict, optional
        For each name, the indices of its cells.
    aliases, region_aliases : dict, optional
        For each number of a group in a mesh file, its name.
    curves : iterable of Curve, optional
        Internal. The true shapes of facets, named or not. Users call `with_curves`.

    Notes
    -----
    These attributes are internal: `topology` (which simplices exist and how they meet), `geometry`
    (lengths, angles and gradients by cell), `gluing` (how a periodic mesh came from `unglued`),
    `shapes` (the declared curves and surface) and `elements` (the polynomial elements that the
    mesh of a `HighOrderHodge` subdivides).
    """

    _is_on_true_curves = False  # whether that is known; like a cached property, no copy has it

    def with_boundaries(
        self: _Mesh, predicates: Mapping[str, PointFunction], *, interior: bool = False
    ) -> _Mesh:
        """Name boundary facets. A name that is given again is replaced.

        Parameters
        ----------
        predicates : dict
            For each name, a function of the facets' midpoints `x`, shape `(dim, n)`, that is true
            on those to name.
        interior : bool, default False
            Choose among the facets inside the mesh instead, as for a `Contact`.

        Examples
        --------
        >>> from decflow import meshes
        >>> mesh = meshes.right(4).with_boundaries({"heater": lambda x: x[0] + x[1] < 0.5})
        >>> len(mesh.boundaries["heater"])
        4
        """
        facets = np.flatnonzero(self.topology.cells_per_facet == (2 if interior else 1))
        chosen = self._select(predicates, self.dimension - 1, facets, BoundaryError)
        if self.gluing:
            chosen = periodicity.facets_apart(self.gluing, chosen)
        mesh = self.unglued
        boundaries = mesh.boundaries.updated(chosen)
        return self._relabelled(mesh._with(_boundaries=boundaries))

    def with_regions(self: _Mesh, predicates: Mapping[str, PointFunction]) -> _Mesh:
        """Name cells. A name that is given again is replaced.

        Parameters
        ----------
        predicates : dict
            For each name, a function of the cells' barycenters `x`, shape `(dim, n)`, that is true
            in those to name.
        """
        cells = np.arange(len(self.topology.cells))
        chosen = self._select(predicates, self.dimension, cells, MeshError)
        regions = self.regions.updated(chosen)
        return self._relabelled(self.unglued._with(_regions=regions))

    def _relabelled(self, mesh: _Mesh) -> _Mesh:
        """`mesh`, which has the cells of `unglued`, with this mesh's periodicity and elements."""
        return (
            periodicity.reglued(self, mesh)._with(elements=self.elements) if self.gluing else mesh
        )

    def _select(
        self, predicates: Mapping[str, PointFunction], k: int, among: Array, error: type[Exception]
    ) -> dict[str, Array]:
        x = self.geometry.simplex_corners(k, among).mean(axis=1).T
        chosen = {}
        for name, predicate in by_name("The predicates", predicates).items():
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

    def with_curves(self: _Mesh, curves: Mapping[str, Any]) -> _Mesh:
        """Declare the true shapes of boundaries, for refinements and for `HighOrderHodge`.

        Parameters
        ----------
        curves : dict
            A key is the name of a boundary, that of a region for its border with the other cells,
            or `"*"` for all the rest. A value is a `Circle`, a `Cylinder`, a `Spline()`, a function
            that moves points `x` of shape `(dim, n)` onto the shape, or None if the flat facets
            are meant.

        Examples
        --------
        >>> from decflow import meshes
        >>> ring = meshes.annulus(2).with_curves({"inner": None})  # a polygonal hole
        >>> [curve.name for curve in ring.true_curves()]
        ['outer']
        """
        self._check_not_subdivided("with_curves")
        return periodicity.reglued(self, true_shape.declared(self, by_name("curves", curves)))

    def _check_not_subdivided(self, method: str) -> None:
        if self.elements is not None:
            raise MeshError(
                f"{method}() cannot change the elements of a HighOrderHodge's mesh. Call it on "
                "hodge.base_mesh, and build a new star."
            )

    @cached_property
    def _outline(self) -> true_shape.Outline:
        return true_shape.outline(self)

    def true_curves(self) -> tuple[Curve, ...]:
        """The declared curves, and the circular arcs that boundary and interface vertices lie on.

        Each is a `Curve(name, facets, project)`, whose facets are vertices of `unglued`.
        """
        return self._outline.curves

    def with_true_curves(self: _Mesh) -> _Mesh:
        """Declare the recognized arcs, so that `refined()` follows them too.

        Vertices that an earlier `refined()` left on the chords of a curve are moved onto it. Where
        curving would flatten or invert a tetrahedron, interior vertices are moved or added.
        """
        return self._fit_for_curving or self

    @cached_property
    def _fit_for_curving(self) -> Any:
        """None stands for the mesh itself, which so keeps out of a reference cycle."""
        if self.elements is not None:
            return None
        mesh = self._same_shape(untangling.untangled(self._on_true_curves()))
        if mesh is self:
            return None
        vars(mesh)["_fit_for_curving"] = None
        return mesh

    def _on_true_curves(self: _Mesh) -> _Mesh:
        """The same cells, with the recognized arcs declared and all vertices on their curves."""
        if self._is_on_true_curves or not self.true_curves() or self.elements is not None:
            return self
        return self._same_shape(
            periodicity.reglued(self, true_shape.fitted(self.unglued, self._outline))
        )

    def _same_shape(self, mesh: _Mesh) -> _Mesh:
        """`mesh`, which declares and follows this one's true curves, spared the search for them."""
        if mesh is not self:
            curves = tuple(c for c in mesh.unglued.shapes.curves if c.project is not None)
            vars(mesh)["_outline"] = self._outline._replace(curves=curves)
            mesh._is_on_true_curves = True
        return mesh

    def warn_of_unknown_curves(self) -> bool:
        """Internal. Warn, and return True, if the mesh's true shape is unknown or in doubt."""
        message = true_shape.caveat(self.unglued, self._outline)
        if message:
            warnings.warn(message, DecflowWarning, stacklevel=3)
        return bool(message)

    @cached_property
    def corner_turns(self) -> Array:
        """Per vertex of a triangle mesh: by how much the true boundary turns to the left there.

        That is π less the interior angle: negative at a re-entrant corner, and zero inside the
        mesh and along a curve.
        """
        if self.dimension == 3:
            raise MeshError(
                "Corners are found on triangle meshes only. In a solid, graded() finds the "
                "re-entrant edges by itself."
            )
        turns = true_shape.true_turns(self, self._outline)
        return np.where(np.abs(turns) > SLIGHTEST_CORNER, turns, 0.0)

    def refined(
        self: _Mesh, curves: Mapping[str, Any] | None = None, *, cells: Any = None
    ) -> _Mesh:
        """Split edges at their midpoints. Names, curves and periodicity carry over.

        Parameters
        ----------
        curves : dict, optional
            True shapes, as in `with_curves`, for this and all later refinements.
        cells : array of int or bool, optional
            Split only these cells, and what conformity needs, by longest-edge refinement. The new
            points then follow recognized arcs as well as declared curves.

        Examples
        --------
        >>> from decflow import meshes
        >>> mesh = meshes.right(4)
        >>> len(mesh.refined().simplices(2)), len(mesh.refined(cells=[0]).simplices(2))
        (128, 36)
        """
        mesh = self if curves is None else self.with_curves(curves)
        if cells is None:
            return periodicity.reglued(self, refinement.refine(mesh.unglued))
        return mesh._same_shape(local_refinement.refine_cells(mesh._on_true_curves(), cells))

    def graded(self: _Mesh, points: Any = None, layers: int = 3, *, edges: Any = None) -> _Mesh:
        """Make the cells shrink geometrically toward where a solution is singular.

        By default that is the re-entrant corners, and in a solid the re-entrant edges. Names,
        curves and periodicity carry over, and the new points follow `true_curves()`.

        Parameters
        ----------
        points : array, shape (n, dim) or (dim,), optional
            The coordinates of the vertices to grade toward.
        layers : int, default 3
            How often the tip is cut off each cell at such a vertex or edge, at 0.3 of its sides.
            The cells at a curved edge are halved instead.
        edges : array, shape (n, 2, 3) or (2, 3), optional
            In a solid, the ends of the straight lines to grade toward.

        Examples
        --------
        >>> from decflow import meshes
        >>> mesh = meshes.right(2).graded([(0, 1), (1, 1)], layers=2)
        >>> round(float(mesh.volumes(1).min()), 3)
        0.045
        """
        check_count("layers", layers, least=0)
        mesh = self._on_true_curves()
        lines = np.empty(0, dtype=np.intp) if edges is None else grading.edges_on(self, edges)
        if points is not None or edges is not None:
            vertices = local_refinement.vertices_at(self, [] if points is None else points)
        elif self.dimension == 3:
            lines = grading.reentrant_edges(mesh, self._outline.unknown_vertices)
            vertices = grading.corners_of(mesh, lines)
        else:
            vertices = np.flatnonzero(mesh.corner_turns < 0)
        return self._same_shape(grading.grade(mesh, vertices, lines, layers))

    def moved(self: _Mesh, function: PointFunction) -> _Mesh:
        """Move every point `x` to `function(x)`. Cells, names and periodicity carry over.

        Boundaries and interfaces are moved with all their points, so a straight one may become
        curved. The other edges stay straight.

        Parameters
        ----------
        function : callable
            Takes points `x`, shape `(dim, n)`, and gives their new coordinates in the same shape.

        Examples
        --------
        >>> from decflow import HighOrderHodge, meshes
        >>> arch = meshes.right(2).moved(lambda x: (x[0], x[1] * (1 + x[0] * (1 - x[0]))))
        >>> round(float(HighOrderHodge(arch, order=6).dual_volumes.sum()), 5)
        1.16667
        """
        self._check_not_subdivided("moved")
        check_kind("function", function, Callable, "lambda x: 2 * x")
        return periodicity.reglued(self, motion.move(self, function))

    def periodic(self: _Mesh, first: str, second: str) -> _Mesh:
        """Glue two boundaries that are translates of each other, vertex to vertex.

        Paired vertices become one, so the result has fewer points, and the two names are gone.

        Parameters
        ----------
        first, second : str
            The names of the sides. A glued vertex has its coordinates from `first`.

        Examples
        --------
        >>> from decflow import meshes
        >>> list(meshes.right(4).periodic("left", "right").boundaries)
        ['bottom', 'top']
        """
        self._check_not_subdivided("periodic")
        pairs = self.gluing.pairs if self.gluing else ()
        return periodicity.glue(self.unglued, (*pairs, (str(first), str(second))))

    @cached_property
    def coarsening(self) -> tuple[Complex, Matrix] | None:
        """Internal. The `parent`, and the interpolation from its vertices to this mesh's."""
        return lineage.coarsen(self)

    @property
    def parent(self) -> Complex | None:
        """The coarser mesh that this one refines, if it has one."""
        return self.coarsening[0] if self.coarsening else None

    @cached_property
    def locator(self) -> Locator:
        """Internal. Point location: `cells, barycentric = mesh.locator(points)`."""
        return Locator(self.topology, self.geometry)

    def quality(self) -> Quality:
        """Angles, aspect ratio, and the shares of obtuse and non-Delaunay cells."""
        return assess(self.unglued)

    def plot(self, ax: Axes | None = None, *, names: bool = True) -> Axes:
        """Draw the mesh with non-Delaunay cells darkened, and with its named boundaries.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        names : bool, default True
            Whether to colour the named boundaries, and list them in a legend.
        """
        from decflow.plotting.meshes import draw_mesh

        mesh = self.unglued
        parts = mesh._named_facets() if names else {}
        return draw_mesh(mesh.points, mesh.topology.cells, self.quality().non_delaunay, parts, ax)

    def write(self, path: PathLike, *, overwrite: bool = False, order: int | None = None) -> None:
        """Save the mesh with its names, and with any periodic sides apart.

        Parameters
        ----------
        path : str or Path
            A name that ends in `.vtu` (for ParaView) or `.msh` (for Gmsh). `read_mesh` reads both.
        overwrite : bool, default False
            Whether an existing file may be replaced.
        order : int, optional
            That of the elements of a `.msh` file, 1 to 10. Above 1 they keep the true shape. The
            default is 1, but a curved mesh in space that was read or moved keeps its own order.
        """
        if order is None:
            is_gmsh = as_path(path).suffix.lower() == ".msh" and self.elements is None
            order = max((each.order for each in self.shapes.patches if is_gmsh), default=1)
        check_count("order", order)
        check_choice("order", order, *range(1, 11))
        mesh = self.unglued
        points = mesh.points
        nodes_of: Callable[[Array], Array] = np.asarray
        if order > 1:
            self._check_not_subdivided("write")
            mesh = self._on_true_curves().unglued
            points, nodes_of = high_order_nodes(mesh, order)
        write_mesh(
            path,
            points,
            mesh.topology.cells,
            boundaries=mesh._named_facets(),
            regions=mesh.regions,
            aliases=mesh.boundaries.aliases,
            region_aliases=mesh.regions.aliases,
            overwrite=overwrite,
            order=order,
            nodes_of=nodes_of,
        )

    def _named_facets(self) -> dict[str, Array]:
        facets = self.simplices(self.dimension - 1)
        return {name: facets[part] for name, part in self.boundaries.items()}
