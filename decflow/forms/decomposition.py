"""The Hodge decomposition of a 1-form."""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.complexes.homology import cocycles
from decflow.duals import BarycentricDual
from decflow.errors import DecflowError
from decflow.forms.cochain import Cochain
from decflow.hodge import AnalyticHodge, HodgeOperator
from decflow.linear import DirectSolver
from decflow.support.arrays import first_of_each
from decflow.support.checks import check_kind
from decflow.support.typing import Array, Matrix


class Potential:
    """Takes a 1-cochain `ω` to the `u` for which `ω − d u` has no divergence under `star`."""

    def __init__(self, mesh: Complex, star: Matrix) -> None:
        d0, self._size = mesh.d(0), len(mesh.points)
        self._free = np.delete(np.arange(self._size), first_of_each(mesh.topology.component))
        self._divergence = (d0.T @ star).tocsr()[self._free]
        self._solve = DirectSolver().factorize(self._divergence @ d0[:, self._free])

    def __call__(self, cochain: Array) -> Array:
        values = np.zeros(self._size)
        values[self._free] = self._solve(self._divergence @ cochain)
        return values


@attrs.frozen
class Decomposition:
    """`exact + coexact + harmonic` is the form, and unpacking gives those three."""

    exact: Cochain
    coexact: Cochain
    harmonic: Cochain
    harmonic_basis: tuple[Cochain, ...]

    def __iter__(self) -> Iterator[Cochain]:
        return iter((self.exact, self.coexact, self.harmonic))


def hodge_decomposition(form: Cochain, hodge: HodgeOperator | None = None) -> Decomposition:
    """Split a primal 1-cochain into a gradient, a curl and a harmonic part.

    The harmonic part has neither curl nor divergence and is tangent to the boundary; its basis has
    one form for each loop of the mesh. The parts are orthogonal under a symmetric star. The
    default is the paper's on the barycentric dual.
    """
    if not isinstance(form, Cochain) or form.is_dual or form.degree != 1:
        raise DecflowError(f"hodge_decomposition takes a primal 1-cochain first, not {form!r}.")
    mesh = form.mesh
    hodge = hodge or AnalyticHodge(BarycentricDual(mesh))
    check_kind("hodge", hodge, HodgeOperator, "AnalyticHodge(BarycentricDual(mesh))")
    if hodge.mesh is not mesh:
        raise DecflowError("The cochain and the Hodge star are on different meshes.")
    if mesh.dimension == 3 and mesh.betti_numbers[1]:
        raise DecflowError("hodge_decomposition supports tetrahedra only in solids with no tunnel.")

    star, d0 = hodge.matrix(1), mesh.d(0)
    potential, loops = Potential(mesh, star), cocycles(mesh.topology)
    exact = d0 @ potential(form.values)
    basis = loops.toarray()
    for column in basis.T:
        column -= d0 @ potential(column)
    # The star of a coexact form is a dual gradient, which vanishes against every closed cochain.
    periods = loops.T @ star
    harmonic = basis @ np.linalg.solve(periods @ basis, periods @ (form.values - exact))
    return Decomposition(
        Cochain(mesh, 1, exact),
        Cochain(mesh, 1, form.values - exact - harmonic),
        Cochain(mesh, 1, harmonic),
        tuple(Cochain(mesh, 1, column) for column in basis.T),
    )
