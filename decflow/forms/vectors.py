"""Between vector fields and cochains."""

from decflow.complexes import Complex
from decflow.complexes.measure import check_not_revolved
from decflow.duals import DualMesh
from decflow.errors import DecflowError
from decflow.forms.cochain import Cochain, mesh_of
from decflow.forms.discretization import discretize
from decflow.forms.kinds import form_space
from decflow.support.typing import Array, Data


def proxy(cochain: Cochain) -> tuple[Array, Array | None]:
    """The scalar or vector field of a primal cochain, as the `values` and `centers` of a `Field`.

    In degree 0 there is a value for each vertex, and no centers. A form of higher degree may jump
    between cells, so it has one at the barycenter of each.
    """
    if cochain.is_dual:
        raise DecflowError("Only a primal cochain has a proxy. Take the star of a dual one first.")
    if cochain.degree == 0:
        return cochain.values, None
    values = form_space(cochain.mesh, cochain.degree).cell_proxies(cochain.values)
    return values, cochain.mesh.geometry.corners.mean(axis=1)


def flat(space: Complex | DualMesh, vector: Data) -> Cochain:
    """Return the 1-cochain of a vector field: its circulation along each primal or dual edge.

    Parameters
    ----------
    space : Complex or DualMesh
        A mesh for a primal cochain, or a dual mesh for a dual one.
    vector : data
        Anything that `discretize` takes, or an array of shape `(cells, dim)` as `sharp` returns.

    Examples
    --------
    >>> from decflow import flat, meshes, sharp
    >>> sharp(flat(meshes.right(4), (2.0, -1.0)))[0].round(12)
    array([ 2., -1.])
    """
    mesh = mesh_of(space)
    check_not_revolved(mesh, "A form of degree 1")
    is_dual = isinstance(space, DualMesh)
    forms = form_space(space, mesh.dimension - 1 if is_dual else 1)
    if not forms.is_per_cell(vector):
        return discretize(space, 1, vector)
    values = forms.load_of_cell_vectors(vector) if is_dual else forms.from_cell_vectors(vector)
    return Cochain(space, 1, values)


def sharp(cochain: Cochain) -> Array:
    """Return the vector field of a 1-cochain, one vector for each cell: shape `(cells, dim)`.

    It is exact where the form is constant. On the mesh of a `HighOrderHodge` it is the value of
    the polynomial form at the barycenter of each small cell.

    Parameters
    ----------
    cochain : Cochain
        A primal or dual 1-cochain.
    """
    if not isinstance(cochain, Cochain) or cochain.degree != 1:
        raise DecflowError(f"sharp takes a 1-cochain, not {cochain!r}.")
    if cochain.is_dual:
        check_not_revolved(cochain.mesh, "The vector of a dual cochain")
        return form_space(cochain.space, cochain.mesh.dimension - 1).dual_vectors(cochain.values)
    return form_space(cochain.mesh, 1).cell_proxies(cochain.values)
