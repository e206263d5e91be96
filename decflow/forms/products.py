"""The wedge and interior products of primal cochains."""

from decflow.errors import DecflowError
from decflow.forms.cochain import Cochain
from decflow.forms.kinds import form_space
from decflow.forms.vectors import sharp
from decflow.support.typing import Data


def _require_primal(name: str, *cochains: Cochain) -> None:
    if not all(isinstance(cochain, Cochain) and not cochain.is_dual for cochain in cochains):
        raise DecflowError(f"{name} takes primal cochains. Take the star of a dual one first.")
    if len({cochain.mesh for cochain in cochains}) > 1:
        raise DecflowError(f"{name} takes cochains on one mesh; these are on different meshes.")


def wedge(first: Cochain, second: Cochain) -> Cochain:
    """Return the wedge product of two primal cochains.

    It is the antisymmetrized cup product, which obeys Leibniz's rule and is exact on constant
    forms. On the mesh of a `HighOrderHodge` it is the exact product of the polynomial forms.

    Parameters
    ----------
    first, second : Cochain
        Primal cochains on one mesh, whose degrees sum to at most its dimension.

    Examples
    --------
    >>> from decflow import flat, meshes, wedge
    >>> mesh = meshes.right(4)
    >>> area = wedge(flat(mesh, (1, 0)), flat(mesh, (0, 1)))  # dx ∧ dy
    >>> print(f"{area.values.sum():.6f}")
    1.000000
    """
    _require_primal("wedge", first, second)
    mesh = first.mesh
    k = first.degree
    degree = k + second.degree
    if degree > mesh.dimension:
        raise DecflowError(f"The wedge has degree {degree}, above the mesh's {mesh.dimension}.")
    values = form_space(mesh, k).wedge(first.values, second.degree, second.values)
    return Cochain(mesh, degree, values)


def interior_product(vector: Data, cochain: Cochain) -> Cochain:
    """Contract a primal k-cochain with a vector field, to a primal (k − 1)-cochain.

    The product is formed in each cell and averaged, so it is exact where both are constant. On
    the mesh of a `HighOrderHodge` it is formed from the polynomial forms, and keeps their order.

    Parameters
    ----------
    vector : data or Cochain
        Anything that `flat` takes, or a 1-cochain.
    cochain : Cochain
        A primal cochain of degree 1 or more.
    """
    _require_primal("interior_product", cochain)
    mesh = cochain.mesh
    k = cochain.degree
    if k == 0:
        raise DecflowError("interior_product needs a cochain of degree 1 or more.")
    if isinstance(vector, Cochain):
        if vector.mesh is not mesh:
            raise DecflowError("interior_product takes a vector and a cochain on the same mesh.")
        vector = sharp(vector)
    return Cochain(mesh, k - 1, form_space(mesh, k).contract(vector, cochain.values))
