"""From continuous forms to cochains."""

from decflow.complexes import Complex
from decflow.complexes.measure import check_not_revolved
from decflow.duals import DualMesh
from decflow.forms.cochain import Cochain, mesh_of
from decflow.forms.kinds import form_space
from decflow.support.checks import checked_degree
from decflow.support.typing import Data


def discretize(space: Complex | DualMesh, degree: int, form: Data) -> Cochain:
    """Integrate a form over the simplices of a mesh, or over the cells of a dual mesh.

    The quadrature is exact for polynomials of degree 5. On the mesh of a `HighOrderHodge` it has
    the star's order, follows curved simplices, and gives a dual cochain as moments.

    Parameters
    ----------
    space : Complex or DualMesh
        A mesh for a primal cochain, or a dual mesh for a dual one.
    degree : int
        The degree of the form.
    form : data
        A constant, `f(x)`, a `Field`, an array per vertex or per cell, or a dict of those by
        region. A form of degree 0, or of the top degree, is a scalar. `a dx + b dy` is the vector
        `(a, b)`, and a 2-form on tetrahedra is the vector whose flux it measures.

    Examples
    --------
    >>> from decflow import discretize, meshes
    >>> form = discretize(meshes.right(4), 1, lambda x: (-x[1], x[0]))
    >>> print(f"{form.d().values.sum():.6f}")  # the curl is 2, on the unit square
    2.000000
    """
    mesh = mesh_of(space)
    checked_degree(degree, mesh.dimension)
    if degree != (mesh.dimension if isinstance(space, DualMesh) else 0):
        check_not_revolved(mesh, f"A form of degree {degree}")
    if isinstance(space, DualMesh):
        return Cochain(space, degree, form_space(space, mesh.dimension - degree).load(form))
    return Cochain(space, degree, form_space(space, degree).interpolate(form))
