"""Divergence-free velocities on a triangle mesh, and the terms of their momentum equation.

A velocity is given by a `stream` vector `(ψ, α)`: the stream function at the vertices, and the
flux around each loop of the mesh. The flux to the right of the edges is `d0 ψ + loops @ α`.
Momentum is tested with each of these velocities `v`, which removes the pressure.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decflow.complexes.homology import cocycles
from decflow.spaces.operators import Gather, Operator
from decflow.spaces.rules import EdgeRule
from decflow.spaces.space import Space
from decflow.support.arrays import diagonal
from decflow.support.triplets import Triplets
from decflow.support.typing import Array, Data, Matrix


class Advection(ABC):
    """`∫ s u·∇φ`: the conservative transport of a scalar `s`, without its part on the boundary.

    The velocity `u` comes as `VelocitySpace.carrier` gives it.
    """

    @abstractmethod
    def gain(self, carrier: Array, values: Array) -> Array:
        """The term itself."""

    @abstractmethod
    def jacobians(self, carrier: Array, values: Array) -> tuple[Operator, Operator]:
        """Its derivatives by the values of `s`, and by the stream vector."""

    @abstractmethod
    def tested(self, tests: Array) -> Callable[[Array, Array], Array]:
        """`(stream, values) ↦ tests @ gain`, prepared for many calls. `tests` has a few rows."""


class OutletUpwinding(ABC):
    """`−∮ max(u·n, 0) (u·t − given) v·t` on open edges, with `given` at their rule's points."""

    @abstractmethod
    def load(self, stream: Array, given: Array) -> Array:
        """The term itself."""

    @abstractmethod
    def jacobian(self, stream: Array, given: Array) -> Operator:
        """Its derivative by the stream vector."""


class Momentum(NamedTuple):
    """The terms of `∂u/∂t + w J u + ∇(p + ½|u|²) = −curl(ν w) + f`, with `J` a quarter turn."""

    stream: Array
    acceleration: Array  # the rate of the stream vector
    vorticity: Array
    viscosity: float  # uniform; the term of any other is part of the force
    force: Array  # at `VelocitySpace.force_points`
    velocity: Array  # at the vertices
    kinetic_energy: Array  # `½|u|²` on the boundary edges


class VelocitySpace(ABC):
    """The velocities `u = (∂ψ/∂y, −∂ψ/∂x)` of the stream functions in a scalar `space`."""

    gather: Gather | None = None
    """As `Space.gather`, for a stream vector."""
    mass: Operator
    """`∫ u·v`."""
    circulation: Operator
    """`∫ u·curl φᵢ`: the mass times the vorticity, less the circulation along the boundary."""
    viscous: Operator
    """`∫ curl s·v` for a scalar `s`, such as `ν w`."""
    scalar_advection: Advection
    """Tested with the vertex functions."""
    shares_carrier = True
    """Whether `vorticity_advection` takes the `carrier`; if not, it takes the stream vector."""

    # These differ about an axis of revolution, where a coefficient is a flux through a circle.
    axis_vertices = np.zeros(0, dtype=np.intp)
    """There ψ and `w` vanish, and the coefficients hold their quotients by powers of `r`."""
    breadth = 1.0
    """The largest length across the plane of the mesh."""
    curl_factors: Array | float = 1.0
    """The rows of the `circulation`, over those of the `mass`."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.mesh = space.mesh
        self.loops = cocycles(self.mesh.topology)
        self.size = space.count + self.loops.shape[1]

    @cached_property
    def flux(self) -> Matrix:
        """Takes a stream vector to the flux to the right of each edge."""
        topology = self.mesh.topology
        if self.loops.shape[1] == 0:
            return topology.d(0)
        d0 = Triplets.by_rows(topology.edges.simplices, np.array([-1.0, 1.0]), self.space.count)
        return Triplets.joined([d0, self.loops], down=False, across=True).tocsr()

    def per_breadth(self, integrals: Array, edges: Array | slice = slice(None)) -> Array:
        """Integrals over the faces that some edges sweep, as integrals along those edges."""
        return integrals

    def axis_coefficients(self, velocities: Array, vertices: Array) -> Array:
        """Those of some of the `axis_vertices`, at which the flow has these `velocities`."""
        return np.zeros(0)

    def at_vertices(self, coefficients: Array) -> Array:
        """The vorticity, or the flux function, from its coefficients."""
        values = coefficients.copy()
        values[self.axis_vertices] = 0
        return values

    def edge_rule(self, gauss_points: int | None = None) -> EdgeRule:
        """`Space.edge_rule`, with the weights of the body's surface."""
        return self.space.edge_rule(gauss_points)

    def normal_trace(self, rule: EdgeRule, rows: Array) -> Matrix | None:
        """`u·n` at the points of some rows; None if it is the density of the edges' fluxes."""
        return None

    @property
    def vorticity_mass(self) -> Operator:
        """`∫ w χᵢ`, for the vorticity's test functions `χᵢ`."""
        return self.space.mass()

    def vorticity_rule(self, rule: EdgeRule) -> EdgeRule:
        """The same rule, for the functions `χᵢ`."""
        return rule

    def vorticity_boundary_mass(self, rule: EdgeRule, is_kept: Array) -> Matrix:
        """`∮ w χᵢ` over some edges of the `vorticity_rule`. It is lumped where that is accurate."""
        return diagonal(rule.tested(is_kept[:, None]))

    def boundary_turning(self) -> Array:
        """As `Space.boundary_turning`, for the section of the body's surface."""
        return self.space.boundary_turning()

    def vorticity_of(self, data: Data, what: str, time: float) -> Array:
        """The coefficients of a vorticity in any form of data."""
        return self.space.nodal(data, what, time)

    @property
    def curvature(self) -> Operator | None:
        """`∫ 2 G u·v`: what the Gaussian curvature `G` of a surface adds to the viscous term."""
        return None

    @abstractmethod
    def carrier(self, stream: Array) -> Array:
        """The velocity as `Advection` takes it."""

    @abstractmethod
    def vorticity_advection(self, open_vertices: Array) -> Advection:
        """`−∫ w J u·v`, for a flow that crosses the boundary freely at `open_vertices`."""

    def outlet_upwinding(self, rule: EdgeRule, rows: Array) -> OutletUpwinding | None:
        """For the open edges `rows` of the `rule`; None if `vorticity_advection` upwinds there."""
        return None

    @abstractmethod
    def bounded_advection(self, diffusivity: Array, fixed: Array) -> Advection:
        """`scalar_advection` with a limiter, so that it makes no new extrema.

        `diffusivity` is the scalar's `Space.coefficient` of diffusion, and `fixed` marks the
        vertices whose values are given.
        """

    @abstractmethod
    def advection_rates(self, stream: Array, buoyancy: Array | None) -> tuple[Array, Array]:
        """Locally, for the shortest waves: the frequency of advection, and `1 / h²`.

        The frequency includes that of internal waves, `√|∇b|`, for the `buoyancy` at the vertices.
        """

    # Body forces

    @property
    @abstractmethod
    def force_points(self) -> tuple[Array, Array]:
        """The points `(m, q, dim)` at which a body force is needed, and their cells `(m,)`."""

    @property
    @abstractmethod
    def force_weights(self) -> Array:
        """`(m, q)`: the area that each of those points stands for."""

    @abstractmethod
    def force_load(self, force: Array) -> Array:
        """`∫ f·v`, for `f` at the `force_points`."""

    @property
    @abstractmethod
    def force_matrix(self) -> Matrix:
        """`force_load` as a matrix that acts on `force.ravel()`."""

    @abstractmethod
    def buoyancy(self, per_unit: Array) -> Operator:
        """`s ↦ force_load(per_unit · s)`, for a scalar `s` on the vertices."""

    @property
    @abstractmethod
    def scalar_at_points(self) -> Matrix:
        """`(m · q, vertices)`: a scalar at the `force_points`."""

    @property
    @abstractmethod
    def gradient_at_points(self) -> Matrix:
        """`(m · q · dim, vertices)`: its gradient there."""

    @property
    @abstractmethod
    def velocity_at_points(self) -> Matrix:
        """`(m · q · dim, size)`: the velocity there."""

    # Derived values

    @property
    @abstractmethod
    def velocity_at_vertices(self) -> Matrix:
        """`(vertices · dim, size)`: the recovered, continuous velocity."""

    @property
    @abstractmethod
    def velocity_gradient(self) -> Matrix:
        """`(vertices · dim · dim, size)`: the recovered `∂uᵢ/∂xⱼ` at the vertices."""

    @abstractmethod
    def pressure(self, momentum: Momentum, advection: Advection) -> tuple[Array, Array]:
        """The static pressure at the vertices, and the total pressure on the boundary edges.

        Both are divided by the density, and share an arbitrary level on each piece of the mesh.
        """

    # Initial values

    @abstractmethod
    def load_of_velocity(self, velocity: Data, what: str, time: float) -> Array:
        """`∫ u·v` for a velocity in any form of data."""

    @abstractmethod
    def load_of_stream_function(self, values: Array) -> Array:
        """`∫ u·v` for ψ on the vertices of `mesh.unglued`, where it may jump across a period."""

    def velocity_in_cells(self, stream: Array) -> Array:
        """`(cells, dim)`: the velocity of the ψ that is linear in each triangle."""
        edges = self.mesh.topology.edges
        geometry = self.mesh.geometry
        rises = edges.signs * (self.flux @ stream)[edges.of_cell]
        gradients = geometry.gradients
        return -geometry.turned(rises[:, [0]] * gradients[:, 1] - rises[:, [2]] * gradients[:, 2])

    def roughness(self, stream: Array) -> Array:
        """Per edge: the jump of the velocity across it, over the largest speed."""
        velocity = self.velocity_in_cells(stream)
        jumps = np.diff(velocity[self.mesh.topology.facet_cells], axis=1)[:, 0]
        return np.linalg.norm(jumps, axis=1) / np.linalg.norm(velocity, axis=1).max()
