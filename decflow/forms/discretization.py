"""From continuous forms to cochains."""

from decflow.complexes import Complex
from decflow.duals import DualMesh
from decflow.forms.cochain import Cochain, mesh_of
from decflow.forms.integration import on_dual, on_primal
from decflow.support.typing import Data


def discretize(space: Complex | DualMesh, degree: int, form: Data) -> Cochain:
    """Integrate a form over the simplices of a mesh, or over the cells of a dual mesh.

    A form of degree 0, or of the top degree, is a scalar. `a dx + b dy` is the vector `(a, b)`,
    and a 2-form on tetrahedra is the vector whose flux it measures. The quadrature is exact for
    polynomials of degree 5.
    """
    mesh = mesh_of(space)
    mesh.checked_degree(degree, mesh.dimension)
    if isinstance(space, DualMesh):
        return Cochain(space, degree, on_dual(space, degree, form))
    return Cochain(space, degree, on_primal(space, degree, form))
