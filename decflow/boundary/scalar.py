"""What the conditions on a scalar add to its equation."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from decflow.boundary.assignment import Part, assign
from decflow.boundary.contact import ContactFlux
from decflow.boundary.scalar_conditions import Neumann, ScalarCondition
from decflow.boundary.singularities import just_inside, singular_vertices
from decflow.errors import BoundaryError
from decflow.spaces import Space
from decflow.support import pointwise
from decflow.support.arrays import components, scatter
from decflow.support.timed import Timed, any_varies
from decflow.support.typing import Array, Matrix


def linear_flux(space: Space, part: Part, points: Array, time: float) -> tuple[Array, Array]:
    """`gain` and `loss` at `points` of a part's facets, where the flux in is `gain − loss · u`."""

    def value(quantity: str) -> Array:
        data = getattr(part.imposed, quantity)
        if data is None:
            return np.zeros(points.shape[:-1])
        return space.sample(data, points, part.cells, part.what(quantity), time)

    loss = value("coefficient")
    if (loss < 0).any():
        raise BoundaryError(f"{part.what('Robin coefficient')} is negative. Give zero or more.")
    return value("flux") + loss * value("ambient"), loss


def flux_name(part: Part) -> str:
    """The method of a `FluxCondition`, as messages name it."""
    return f"{type(part.imposed.law.__self__).__name__}.flux"


def nonlinear_flux(part: Part, points: Array, values: Array, time: float) -> Array:
    """What a `FluxCondition` lets in at `points` of a part's facets, where `u` has `values`."""
    law = part.imposed.law
    x = points.reshape(-1, points.shape[-1]).T
    with np.errstate(all="ignore"):
        result = law(x.copy(), values.flatten(), time)
    return pointwise.checked(result, x, flux_name(part)).reshape(values.shape)


class ScalarBoundary:
    """The `fixed` vertices with their `values(t)`, and the flux through the other facets.

    `keyword` names the argument that `boundary` came from. Arrays of facets follow `rule.facets`.
    """

    def __init__(
        self, space: Space, boundary: Any, keyword: str, on_interface: ScalarCondition | None = None
    ) -> None:
        self._space = space
        self.given = boundary
        self.parts = assign(
            space.mesh,
            boundary,
            ScalarCondition,
            keyword,
            space.embedding,
            on_interface or Neumann(),
        )
        facets = np.concatenate([np.zeros(0, dtype=int), *(part.facets for part in self.parts)])
        self.rule = space.facet_rule(facets)
        ends = np.cumsum([len(part.facets) for part in self.parts], dtype=int)
        self._rows = [slice(e - len(p.facets), e) for p, e in zip(self.parts, ends, strict=True)]

        self.is_fixed = np.zeros(len(facets), dtype=bool)
        for _, rows in self._with("value"):
            self.is_fixed[rows] = True
        self.is_held = self.is_fixed.copy()
        """The facets whose value is given, if only where fluid enters."""
        for _, rows in self._with("entering"):
            self.is_held[rows] = True
        self._ends = space.mesh.simplices(space.mesh.dimension - 1)[facets]
        self._fixing_facets = scatter(self._ends, self.is_fixed[:, None], space.count)
        self.fixed = self._fixing_facets > 0

        self._contacts = [
            (ContactFlux(space, part), rows) for part, rows in self._with("conductance")
        ]
        self.is_far_side = np.zeros(len(facets), dtype=bool)
        """The second facet of each pair in a contact, whose flux is counted on the first."""
        for contact, rows in self._contacts:
            self.is_far_side[rows] = True
            self.is_far_side[rows][contact.rows] = False

        self.values = Timed(self._fixed_values, *self._data("value"))
        self._linear = Timed(self._linear_flux, *self._data("flux", "coefficient", "ambient"))
        self.inflow = Timed(lambda t: self.rule.tested(self._linear(t)[0]), self._linear)
        self.exchange = Timed(self._exchange, *self._data("coefficient", "conductance"))
        """The matrix of the Robin conditions and the contacts, whose product with `u` leaves."""
        self.is_linear = not self._with("law")
        varies = any_varies(self.values, self._linear, self.exchange)
        self.varies = varies or (False if self.is_linear else None)
        """Whether the data depend on time; None if that is not known."""

    def _with(self, term: str) -> list[tuple[Part, slice]]:
        """The parts that impose a term, and their rows."""
        pairs = zip(self.parts, self._rows, strict=True)
        return [(part, rows) for part, rows in pairs if getattr(part.imposed, term) is not None]

    def _data(self, *terms: str) -> list[Any]:
        return [getattr(part.imposed, term) for term in terms for part, _ in self._with(term)]

    def _corners(self, part: Part) -> Array:
        mesh = self._space.mesh
        return mesh.geometry.simplex_corners(mesh.dimension - 1, part.facets)

    def _fixed_values(self, time: float) -> Array:
        values = np.zeros(self._ends.shape)
        for part, rows in self._with("value"):
            values[rows] = self._space.sample(
                part.imposed.value, self._corners(part), part.cells, part.what("value"), time
            )
        return scatter(self._ends, values, self._space.count) / np.maximum(self._fixing_facets, 1)

    def _linear_flux(self, time: float) -> Array:
        law = np.zeros((2, *self.rule.weights.shape))
        for part, rows in self._with("flux") + self._with("coefficient"):
            law[:, rows] = linear_flux(self._space, part, self.rule.points[rows], time)
        return law

    def _exchange(self, time: float) -> Matrix:
        matrix = sparse.csr_array((self._space.count, self._space.count))
        if self._with("coefficient"):
            matrix = self.rule.matrix(self._linear(time)[1])
        for contact, _ in self._contacts:
            matrix = matrix + contact.exchange(time)
        matrix.eliminate_zeros()
        return matrix

    def _nonlinear_flux(self, at_points: Array, time: float) -> Array:
        """The flux of the `FluxCondition`s at the rule's points."""
        flux = np.zeros(at_points.shape)
        for part, rows in self._with("law"):
            flux[rows] = nonlinear_flux(part, self.rule.points[rows], at_points[rows], time)
        return flux

    def density(self, values: Array, time: float) -> Array:
        """The flux into the domain at the rule's points; zero on fixed facets."""
        gain, loss = self._linear(time)
        at_points = self.rule.values(values)
        density = gain - loss * at_points + self._nonlinear_flux(at_points, time)
        for contact, rows in self._contacts:
            density[rows][contact.rows] = contact.density(values, time)
        return density

    def flux(self, values: Array, time: float) -> Array:
        """`∫ φᵢ κ ∂u/∂n` over the facets that are not fixed."""
        exchange = self.exchange(time)
        flux = self.inflow(time) - exchange @ values if exchange.nnz else self.inflow(time)
        if self.is_linear:
            return flux
        return flux + self.rule.tested(self._nonlinear_flux(self.rule.values(values), time))

    def jacobian(self, values: Array, time: float) -> Matrix:
        """The derivative of `flux` by the values."""
        if self.is_linear:
            return -self.exchange(time)
        at_points = self.rule.values(values)

        def flux(flat: Array) -> Array:
            return self._nonlinear_flux(flat.reshape(at_points.shape), time).ravel()

        method = " or ".join(sorted({flux_name(part) for part, _ in self._with("law")}))
        slopes = pointwise.derivative(flux, at_points.ravel(), flux(at_points.ravel()), method)
        return self.rule.matrix(slopes) - self.exchange(time)

    def outside_values(self, time: float) -> Array:
        """All values that Robin conditions and `InletOutlet`s give to the surroundings."""
        values = [np.zeros(0)]
        for term in ("ambient", "entering"):
            for part, rows in self._with(term):
                data = getattr(part.imposed, term)
                points = self.rule.points[rows]
                values.append(self._space.sample(data, points, part.cells, part.what(term), time))
        return np.concatenate(values, axis=None)

    @cached_property
    def pieces(self) -> Array:
        """Per vertex: its connected piece of the mesh, where a contact that conducts connects."""
        pieces = self._space.mesh.topology.component
        if not self._contacts:
            return pieces
        links = np.column_stack(self.exchange(0.0).nonzero())
        return components(pieces[links], pieces.max() + 1)[pieces]

    def anchored(self, time: float) -> Array:
        """Per vertex: whether a condition ties the level of `u` there."""
        anchored = self.fixed.copy()
        anchored[self._ends[self._linear(time)[1].any(axis=1)]] = True
        for _, rows in self._with("law"):
            anchored[self._ends[rows]] = True
        return anchored

    def jumps(self, time: float) -> Array:
        """The vertices of a triangle mesh at which the solution is singular for the conditions."""
        mesh = self._space.mesh
        values = np.full(self._ends.shape, np.nan)
        for part, rows in self._with("value"):
            points = just_inside(self._corners(part))
            what = part.what("value")
            values[rows] = self._space.sample(part.imposed.value, points, part.cells, what, time)
        return singular_vertices(mesh, self._ends, values[..., None], self.is_fixed)
