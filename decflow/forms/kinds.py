"""Which kind of space reads the cochains of a mesh."""

from decflow.complexes import Complex
from decflow.forms.dual_cell import DualCellForms
from decflow.forms.polynomial import PolynomialForms
from decflow.forms.space import Domain, FormSpace


def form_space(domain: Domain, k: int) -> FormSpace:
    """The space of the values on the k-simplices of a mesh, or of the mesh of a dual or a star."""
    mesh = domain if isinstance(domain, Complex) else domain.mesh
    kind = DualCellForms if mesh.elements is None else PolynomialForms
    return kind(domain, k)
