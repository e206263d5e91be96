"""The scalar functions of a Hodge star, and the terms that equations are made of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.fields.field import with_flux
from decflow.forms.data import Coefficient, coefficient_of
from decflow.forms.tensors import least_values, sample_tensor
from decflow.hodge import HodgeOperator
from decflow.spaces.operators import Gather, Operator
from decflow.spaces.points import CellRule
from decflow.spaces.rules import EdgeRule, FacetRule
from decflow.support import sampling
from decflow.support.arrays import place, scatter
from decflow.support.calls import point_sources
from decflow.support.compound import Point, is_tensor, source_terms
from decflow.support.typing import Array, Data, Matrix


class Embedding:
    """How a `part`, the mesh of some `cells` of a `whole` mesh, lies in it."""

    def __init__(self, whole: Complex, part: Complex, cells: Array) -> None:
        self.whole = whole
        self.cells = cells
        self.support = np.zeros(len(whole.topology.cells), dtype=bool)
        self.support[cells] = True
        self.vertices = np.empty(len(part.points), dtype=np.intp)
        self.vertices[part.topology.cells] = whole.topology.cells[cells]
        facets = np.empty(len(part.topology.cells_per_facet), dtype=np.intp)
        facets[part.topology.facets.of_cell] = whole.topology.facets.of_cell[cells]
        boundary = part.boundary_facets
        # The facets of the part's boundary that lie inside the whole.
        self.interface = boundary[whole.topology.cells_per_facet[facets[boundary]] == 2]


class Space(ABC):
    """Functions `u = Σ uᵢ φᵢ` with a value at each vertex. A term is tested with each `φᵢ`.

    At second order the test function `φᵢ` is one on the dual cell of vertex `i`. At high order it
    is the Lagrange polynomial. A space on part of a mesh has an `embedding`, and still takes data
    that are given on the whole mesh.
    """

    gather: Gather | None = None
    """The nodes of each element, if operators are `CellMatrix`; None if they are sparse."""

    centers: Array | None = None
    """Then also a point in each element."""
    has_diagonal_mass: bool

    def __init__(self, hodge: HodgeOperator, embedding: Embedding | None = None) -> None:
        self.hodge = hodge
        self.mesh = hodge.mesh
        self.count = len(self.mesh.points)
        self.embedding = embedding

    def global_gather(self, count: int) -> Gather | None:
        """As `gather`, for a few unknowns that belong to every element."""
        if self.gather is None:
            return None
        return Gather(np.tile(np.arange(count), (len(self.gather.nodes), 1)), count)

    # Terms

    @property
    @abstractmethod
    def volumes(self) -> Array:
        """`∫ φᵢ`. At high order some may be zero or negative."""

    @property
    def vertex_areas(self) -> Array:
        """A positive share of the mesh for each vertex: the square of the local spacing."""
        return self.mesh.geometry.vertex_volumes

    @property
    def mean_weights(self) -> Array:
        """The weights of the vertices in the mean of a field."""
        return self.volumes

    @abstractmethod
    def mass(self, coefficient: Array | None = None) -> Operator:
        """`∫ c u φᵢ`, with `c` from `coefficient`."""

    @abstractmethod
    def solve_mass(self, load: Array) -> Array:
        """The function `u` with `mass() @ u = load`."""

    @abstractmethod
    def stiffness(self, coefficient: Array | None = None) -> Operator:
        """`∫ κ ∇u·∇φᵢ`, with `κ` from `coefficient`. Do not change the result."""

    @abstractmethod
    def diffusive_outflow(self, coefficient: Array) -> Callable[[Array], Array]:
        """`u ↦ stiffness(coefficient) @ u`, computed from differences of `u`.

        The round-off in a good conductor then does not swamp the flux in a poor one.
        """

    def outflow_once(self, coefficient: Array) -> Callable[[Array], Array]:
        """As `diffusive_outflow`, for a coefficient that may serve only once."""
        return self.diffusive_outflow(coefficient)

    @abstractmethod
    def outflow_slopes(self, values: Array, tensors: Array | None = None) -> Array:
        """`(m, q, n)`: the outflow's derivative at each node, by the coefficient at a point.

        Given `(m, q, dim, dim)` tensors, the coefficient changes in proportion to those.
        """

    def load(self, data: Data, what: str, time: float) -> Array:
        """`∫ f φᵢ` for a source `f` in any form of data. `what` names it in errors."""
        points, densities = source_terms(data)
        loads = [self._density_load(each, what, time) for each in densities]
        if points:
            loads.append(self._point_load(points, what, time))
        return sum(loads[1:], loads[0])

    @abstractmethod
    def _density_load(self, data: Data, what: str, time: float) -> Array: ...

    @abstractmethod
    def _interpolation(self, mesh: Complex, points: Array) -> tuple[Array, Array, Array]:
        """For points in a mesh of this kind: a cell, and the vertices and weights that give `u`."""

    def _point_load(self, points: list[Point], what: str, time: float) -> Array:
        """`Σ strength · φᵢ(point)`. Like any source, one outside an embedded part is left out."""
        whole = self.mesh if self.embedding is None else self.embedding.whole
        places, strengths = point_sources(points, whole.points.shape[1], what, time)
        cells, vertices, weights = self._interpolation(whole, places)
        if self.embedding is None:
            return scatter(vertices, strengths[:, None] * weights, self.count)
        strengths = strengths * self.embedding.support[cells]
        return scatter(vertices, strengths[:, None] * weights, len(whole.points)) @ self.to_whole

    @abstractmethod
    def integrals(self, vector: Data, what: str, time: float) -> Array:
        """The integrals of vector data over the elements."""

    @abstractmethod
    def gradient(self, values: Array) -> Array:
        """`∇u` at the vertices, shape `(count, dim)`."""

    @property
    @abstractmethod
    def gradient_matrix(self) -> Matrix:
        """`gradient` as a matrix, shape `(count · dim, count)`."""

    # Boundaries

    @abstractmethod
    def facet_rule(self, facets: Array) -> FacetRule:
        """The rule for a flux through some facets, which may lie inside the mesh."""

    @abstractmethod
    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule:
        """The rule for what a flow carries through the boundary of a triangle mesh.

        Given `gauss_points`, it is one with at least that many on each edge, to integrate data.
        """

    @abstractmethod
    def normal_flux(self, rule: FacetRule, values: Array, coefficient: Array) -> Array:
        """`κ ∂u/∂n` at the points of a rule, from the gradient in the cell beside each facet."""

    @abstractmethod
    def boundary_turning(self) -> Array:
        """Per vertex: `∫ φᵢ` times the curvature of the boundary; positive where it turns left."""

    # Data

    @property
    @abstractmethod
    def coefficient_rule(self) -> CellRule:
        """The rule at the `coefficient_points`."""

    @property
    @abstractmethod
    def load_rule(self) -> CellRule:
        """The rule for a density. Its `mass(1)` is that of the space."""

    def is_vector_table(self, shape: tuple[int, ...]) -> bool:
        """Whether an array of vectors of that shape is a velocity as it stands, to `Carriers`."""
        return shape == self.mesh.points.shape

    @property
    @abstractmethod
    def coefficient_points(self) -> tuple[Array, Array]:
        """The points `(m, ..., dim)` at which a coefficient is needed, and their cells `(m,)`."""

    @property
    @abstractmethod
    def nodes(self) -> tuple[Array, Array, Array]:
        """Of each element: its vertices `(m, n)`, their places `(m, n, dim)`, and a cell in it."""

    @abstractmethod
    def _node_weights(self) -> Array:
        """`(m, n)`: the weight of each element in the mean at a vertex."""

    def read(self, data: Data, what: str, vector: bool = False) -> Coefficient:
        """Any form of data, which are given on the whole mesh. `what` names them in errors."""
        whole = self.mesh if self.embedding is None else self.embedding.whole
        return coefficient_of(whole, data, what, vector)

    def _shared_barycentric(self, points: Array) -> Array | None:
        """The reference coordinates of points, if this space knows them with no search."""
        return None

    def sample(
        self, data: Data, points: Array, cells: Array, what: str, time: float, vector: bool = False
    ) -> Array:
        """Any form of data at `points`, where `points[i]` lie in `cells[i]`."""
        given = self.read(data, what, vector)
        cells = cells if self.embedding is None else self.embedding.cells[cells]
        values = given.at(points, cells, time, self._shared_barycentric(points))
        sampling.note(given.mesh, data, what, time, values, points, cells, is_vector=vector)
        return values

    def nodal(self, data: Data, what: str, time: float, vector: bool = False) -> Array:
        """Data at the vertices. Where regions meet, a vertex takes their mean by volume."""
        given = self.read(data, what, vector)
        if (values := given.vertex_values) is not None:
            return values if self.embedding is None else values[self.embedding.vertices]
        if given.is_pointwise:
            values = given.at(self.mesh.points, time=time)
            cells = None if self.embedding is None else self.embedding.cells
            sampling.note(given.mesh, data, what, time, values, cells=cells, is_vector=vector)
            return values
        vertices, points, cells = self.nodes
        values = self.sample(data, points, cells, what, time, vector)
        weights = self._node_weights()
        totals = scatter(vertices, weights, self.count)
        components = np.moveaxis(values, -1, 0) if vector else values[None]
        means = [scatter(vertices, weights * each, self.count) / totals for each in components]
        return np.column_stack(means) if vector else means[0]

    def coefficient(self, data: Data, what: str, time: float, *, zero: bool = False) -> Array:
        """A positive material coefficient; of shape `(1,)` if uniform. `zero` is then allowed."""
        if isinstance(data, int | float):
            points = self.mesh.points[:1]
            cells = np.zeros(1, dtype=np.intp)
        else:
            points, cells = self.coefficient_points
        if is_tensor(data):
            values = sample_tensor(
                lambda entry, name: self.sample(entry, points, cells, name, time),
                *(data, points.shape[-1], what),
            )
        else:
            values = self.sample(data, points, cells, what, time)
            sampling.note_coefficient(what)
        least = least_values(values)
        bad = least < 0 if zero else least <= 0
        if bad.any():
            raise DecflowError(
                f"{what} must be {'zero or ' if zero else ''}positive, but "
                f"{'has the eigenvalue' if is_tensor(data) else 'is'} {least[bad][0]:g} at "
                f"{place(points[bad][0])}."
            )
        return values if is_tensor(data) or np.ptp(values) else values.ravel()[:1]

    # Results, and other levels of accuracy

    def field(self, name: str, values: Array, time: float, **options: Any) -> Field:
        """Vertex values as a `Field` on the whole mesh, zero where this space is not."""
        if self.embedding is None:
            return Field(self.mesh, values, name, time=time, weights=self.volumes, **options)
        whole = self.embedding.whole
        support = self.embedding.support
        if options.get("apart") is not None:
            apart = np.zeros(len(whole.unglued.points))
            cells = whole.unglued.topology.cells[self.embedding.cells]
            apart[cells] = options["apart"][self.mesh.unglued.topology.cells]
            options["apart"] = apart
        extended = self.to_whole @ values
        weights = self.to_whole @ self.volumes
        return Field(whole, extended, name, time=time, weights=weights, support=support, **options)

    def cell_field(self, name: str, values: Array, time: float) -> Field:
        """As `field`, for a value in each cell."""
        if self.embedding is None:
            centers = self.mesh.geometry.corners.mean(axis=1)
            return Field(self.mesh, values, name, time=time, centers=centers)
        whole = self.embedding.whole
        centers = whole.geometry.corners.mean(axis=1)
        extended = np.zeros((len(centers), *values.shape[1:]))
        extended[self.embedding.cells] = values
        return Field(
            whole, extended, name, time=time, centers=centers, support=self.embedding.support
        )

    def with_flux(self, velocity: Field, flux: Array) -> Field:
        """A field of this space, carrying its `flux` through the facets of this space's mesh."""
        if self.embedding is None:
            return with_flux(velocity, flux)
        own = self.mesh.topology.facets
        whole = self.embedding.whole.topology.facets
        cells = self.embedding.cells
        extended = np.zeros(len(whole.simplices))
        extended[whole.of_cell[cells]] = whole.signs[cells] * own.signs * flux[own.of_cell]
        return with_flux(velocity, extended)

    def from_whole(self, values: Array) -> Array:
        """Values on the vertices of the whole mesh, on those of this one; both unglued."""
        if self.embedding is None:
            return values
        own = np.empty(len(self.mesh.unglued.points))
        cells = self.embedding.whole.unglued.topology.cells[self.embedding.cells]
        own[self.mesh.unglued.topology.cells] = values[cells]
        return own

    def glued(self, values: Array) -> Array:
        """Values on the vertices of `mesh.unglued`, on those of `mesh`."""
        return values[self.mesh.gluing.representatives] if self.mesh.gluing else values

    @cached_property
    def to_whole(self) -> Matrix:
        """Extends vertex values by zero to the whole mesh."""
        assert self.embedding is not None
        shape = (len(self.embedding.whole.points), self.count)
        places = (self.embedding.vertices, np.arange(self.count))
        return Matrix((np.ones(self.count), places), shape=shape)

    @abstractmethod
    def coarser_hodge(self) -> HodgeOperator | None:
        """The star of the next coarser level, for grid sequencing; None if there is none."""

    @abstractmethod
    def transferred(self, field: Field) -> Array:
        """A scalar field of another mesh or order, on the vertices of `mesh.unglued`."""

    def roughness(self, values: Array) -> Array:
        """Per cell: how much a function changes there on the scale that the space just resolves."""
        return np.ptp(values[self.mesh.topology.cells], axis=1)

    def profile_error(self, edges: int) -> float:
        """The relative error `(h / width)²` of a smooth profile across edges; 0 at high order."""
        return 0.0

    def profile_degree(self, edges: int) -> int:
        """The degree of the profiles across so many edges that an inlet can leave undamped.

        Beyond a parabola, the error of the dynamic pressure would drive them at low order.
        """
        return 2

    def averages_a_jump(self, data: Data, means: Array, what: str, time: float) -> bool:
        """Whether the `nodal` values `means` of some data cost this space its order."""
        return False

    def check_second_order(self, what: str, remedy: str) -> None:  # noqa: B027
        """Refuse a scheme that is written for the dual cells, if this space has none."""

    def instability_warning(self) -> str | None:
        """What to tell the user if diffusion is unstable with this star."""
        return None
