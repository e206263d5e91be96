"""The k-forms of a mesh: what the two kinds of space have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.errors import DecflowError
from decflow.forms.data import Coefficient, coefficient_of
from decflow.forms.tensors import sample_tensor
from decflow.hodge import HodgeOperator
from decflow.support import sampling
from decflow.support.arrays import first_of_each, scatter
from decflow.support.calls import takes_time
from decflow.support.compound import is_tensor
from decflow.support.typing import Array, Data, Matrix

Domain = Complex | DualMesh | HodgeOperator


class FormSpace(ABC):
    """One value on each k-simplex: a primal k-cochain, or a dual (n − k)-cochain.

    `form_space(domain, k)` makes the kind that suits a star, a dual mesh or a mesh. Forms go in
    and out as *proxies*: a scalar in degrees 0 and `n`, and otherwise a vector. Each method is
    linear in each array of values, and uses only operations that derivatives pass through.
    """

    def __init__(self, domain: Domain, degree: int) -> None:
        self.domain = domain
        self.mesh = domain if isinstance(domain, Complex) else domain.mesh
        self.degree = degree

    @property
    def size(self) -> int:
        """The number of values."""
        return len(self.mesh.simplices(self.degree))

    @property
    def d(self) -> Matrix:
        """The exterior derivative of primal cochains. Do not change it."""
        return self.mesh.topology.d(self.degree)

    def is_vector(self, degree: int) -> bool:
        """Whether the proxy of a form of that degree is a vector."""
        return 0 < degree < self.mesh.dimension

    def _read(self, form: Data, degree: int, what: str = "The form") -> Coefficient:
        """The proxy of a form of that degree, from any data."""
        return coefficient_of(self.mesh, form, what, self.is_vector(degree))

    # The star

    @property
    @abstractmethod
    def hodge(self) -> HodgeOperator:
        """The star of the domain, or else the default one of its mesh."""

    @abstractmethod
    def check_star(self, hodge: HodgeOperator) -> None:
        """Refuse a star of this mesh that reads its cochains in another way."""

    def mass(self, coefficient: Array | None = None) -> Matrix:
        """The star `κ⋆`, from primal cochains to dual ones. Do not change it."""
        return self.hodge.shared_matrix(self.degree, coefficient)

    @abstractmethod
    def _nodal_masses(self, factors: Array | float) -> Iterator[Array]:
        """For each node of an element: the blocks of `mass`, for `κ = factors · φ` of that node."""

    def mass_slopes(self, values: Array, factors: Array | float) -> Matrix:
        """The derivative of `mass(κ) @ values` by a 0-cochain `s`, where `dκ = factors · ds`."""
        indices, signs = self.incidence
        nodes = type(self)(self.domain, 0).incidence[0]
        local = (signs * values[indices])[..., None]
        slopes = np.concatenate([blocks @ local for blocks in self._nodal_masses(factors)], axis=-1)
        places = np.broadcast_arrays(indices[..., None], nodes[:, None])
        entries = (signs[..., None] * slopes).ravel()
        shape = (self.size, len(self.mesh.points))
        return Matrix((entries, tuple(each.ravel() for each in places)), shape=shape)

    @property
    @abstractmethod
    def coefficient_points(self) -> tuple[Array, Array]:
        """The points `(m, ..., dim)` at which the star takes a coefficient, and their cells."""

    def coefficient(self, data: Data) -> Array:
        """Any data as the array that `mass` takes. An array that is not by vertex is kept."""
        points, cells = self.coefficient_points
        if isinstance(data, list) or (isinstance(data, np.ndarray) and data.ndim):
            values = np.asarray(data)
            is_per_cell = len(values) in (len(self.mesh.topology.cells), len(cells))
            if is_per_cell or values.shape != (len(self.mesh.points),):
                return values
            return type(self)(self.domain, 0).evaluate(values)
        if takes_time(data):
            raise DecflowError(
                "The coefficient of a star is a function of position alone. For one that changes, "
                "pass lambda x: f(x, time)."
            )

        def sample(scalar: Data, what: str) -> Array:
            values = self._read(scalar, 0, what).at(points, cells)
            sampling.note(self.mesh, scalar, what, 0.0, values, points, cells)
            sampling.note_coefficient(what)
            return values

        if is_tensor(data):
            return sample_tensor(sample, data, points.shape[-1], "The coefficient")
        return sample(data, "The coefficient")

    # Primal cochains

    @property
    @abstractmethod
    def incidence(self) -> tuple[Array, Array]:
        """The k-simplices of each element and their signs there, both of shape `(elements, m)`."""

    @abstractmethod
    def _local_integrals(self, form: Coefficient, owners: Array, local: Array) -> Array:
        """The integrals over the simplices `incidence[owners, local]`, as oriented there."""

    def interpolate(
        self, form: Data, chosen: Array | slice = slice(None), what: str = "The form"
    ) -> Array:
        """The integrals of a k-form over the `chosen` simplices; `what` names it in errors.

        The form is evaluated only on those. Where it jumps, a simplex takes the mean of its cells.
        """
        wanted = np.arange(self.size)[chosen]
        if len(wanted) == 0:
            return np.zeros(0)
        given = self._read(form, self.degree, what)
        if len(wanted) == self.size:
            sampling.note_integrated(self.mesh, form, what, is_vector=given.vector)
        if self.degree == 0 and given.vertex_values is not None:
            return given.vertex_values[wanted]
        if self.degree == 0 and given.is_pointwise:
            return given.at(self.mesh.points[wanted])
        return self._integrals(given, wanted)

    def _integrals(self, form: Coefficient, wanted: Array) -> Array:
        indices, signs = self.incidence
        owners, local = np.nonzero(np.isin(indices, wanted))
        if form.is_pointwise:
            once = np.sort(first_of_each(indices[owners, local]))
            owners = owners[once]
            local = local[once]
        integrals = signs[owners, local] * self._local_integrals(form, owners, local)
        simplices = indices[owners, local]
        return scatter(simplices, integrals, self.size)[wanted] / np.bincount(simplices)[wanted]

    @abstractmethod
    def evaluate(self, values: Array) -> Array:
        """The proxy of a primal cochain at `coefficient_points`."""

    @abstractmethod
    def cell_proxies(self, values: Array) -> Array:
        """The proxy of a primal cochain at the barycenter of each cell."""

    @abstractmethod
    def from_cell_vectors(self, vectors: Array) -> Array:
        """The primal 1-cochain of a vector field that is given at those barycenters."""

    @abstractmethod
    def wedge(self, values: Array, other_degree: int, other: Array) -> Array:
        """The wedge product of a primal cochain of this space and one of another degree."""

    @abstractmethod
    def contract(self, vector: Data, values: Array) -> Array:
        """The interior product of a primal cochain with vector data, or with cell vectors."""

    def scaled(self, scalar: Array, values: Array) -> Array:
        """The product of a primal 0-cochain and a primal cochain of this space."""
        return type(self)(self.domain, 0).wedge(scalar, self.degree, values)

    def is_per_cell(self, vector: Data) -> bool:
        """Whether vector data is an array with one row for each cell."""
        shape = (len(self.mesh.topology.cells), self.mesh.points.shape[1])
        return getattr(vector, "shape", None) == shape

    # Dual cochains

    @abstractmethod
    def load(self, form: Data) -> Array:
        """The dual cochain of an (n − k)-form."""

    @abstractmethod
    def boundary_load(self, form: Data) -> Array:
        """What the boundary values of an (n − k − 1)-form add to the dual cochain of its `d`."""

    @abstractmethod
    def load_of_cell_vectors(self, vectors: Array) -> Array:
        """For `k = n − 1`: the dual 1-cochain of a vector field that is given in each cell."""

    @abstractmethod
    def dual_vectors(self, values: Array) -> Array:
        """For `k = n − 1`: the vector field of a dual 1-cochain, in each cell."""

    @abstractmethod
    def dual_scalar(self, values: Array) -> Array:
        """For `k = n`: the function of a dual 0-cochain, at `coefficient_points`."""

    @abstractmethod
    def load_of_scalar(self, samples: Array) -> Array:
        """For `k = n`: the dual 0-cochain of a function at `coefficient_points`."""

    @abstractmethod
    def scaled_dual(self, scalar: Array, values: Array) -> Array:
        """The product of a primal 0-cochain and a dual cochain of this space."""

    @abstractmethod
    def scaled_by_dual(self, scalar: Array, values: Array) -> Array:
        """For `k = n`: the product of a dual 0-cochain and a primal n-cochain."""
