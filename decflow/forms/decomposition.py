"""The Hodge decomposition of a 1-form."""

from collections.abc import Iterator

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.complexes.homology import cocycles
from decflow.complexes.measure import check_not_revolved
from decflow.errors import DecflowError
from decflow.forms.cochain import Cochain, check_star
from decflow.forms.kinds import form_space
from decflow.hodge import HodgeOperator
from decflow.linear import factorize
from decflow.support.arrays import first_of_each
from decflow.support.typing import Array, Matrix


class Potential:
    """Takes a 1-cochain `ω` to the `u` for which `ω − d u` has no divergence under `star`.

    `u` is zero at the first vertex of each connected piece.
    """

    def __init__(self, mesh: Complex, star: Matrix) -> None:
        d0 = mesh.topology.d(0)
        self._size = len(mesh.points)
        self._free = np.delete(np.arange(self._size), first_of_each(mesh.topology.component))
        self._divergence = (d0.T @ star).tocsr()[self._free]
        self._solve = factorize(self._divergence @ d0[:, self._free])

    def __call__(self, cochain: Array) -> Array:
        values = np.zeros(self._size)
        values[self._free] = self._solve(self._divergence @ cochain)
        return values


@attrs.frozen
class Decomposition:
    """The three parts that sum to a 1-cochain. Unpacking gives those three.

    Parameters
    ----------
    exact : Cochain
        The gradient.
    coexact : Cochain
        The curl.
    harmonic : Cochain
        The part with neither curl nor divergence.
    harmonic_basis : tuple of Cochain
        One harmonic form for each loop of the mesh.
    """

    exact: Cochain
    coexact: Cochain
    harmonic: Cochain
    harmonic_basis: tuple[Cochain, ...]

    def __iter__(self) -> Iterator[Cochain]:
        return iter((self.exact, self.coexact, self.harmonic))


def hodge_decomposition(form: Cochain, hodge: HodgeOperator | None = None) -> Decomposition:
    """Split a primal 1-cochain into a gradient, a curl and a harmonic part.

    The harmonic part has neither curl nor divergence and is tangent to the boundary; its basis has
    one form for each loop of the mesh. The parts are orthogonal under a symmetric star.

    Parameters
    ----------
    form : Cochain
        A primal 1-cochain.
    hodge : HodgeOperator, optional
        The star. The default is the paper's on the barycentric dual, or the `HighOrderHodge` whose
        mesh the cochain is on.

    Examples
    --------
    >>> from decflow import flat, hodge_decomposition, meshes
    >>> vortex = flat(meshes.annulus(3), lambda x: (-x[1], x[0]))
    >>> len(hodge_decomposition(vortex).harmonic_basis)
    1
    """
    if not isinstance(form, Cochain) or form.is_dual or form.degree != 1:
        raise DecflowError(f"hodge_decomposition takes a primal 1-cochain first, not {form!r}.")
    mesh = form.mesh
    check_not_revolved(mesh, "hodge_decomposition")
    hodge = form_space(mesh, 1).hodge if hodge is None else hodge
    check_star(hodge, mesh)

    star = hodge.shared_matrix(1)
    d0 = mesh.topology.d(0)
    potential = Potential(mesh, star)
    loops = cocycles(mesh.topology).tocsr()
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
