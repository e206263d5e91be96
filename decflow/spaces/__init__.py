"""Given a Hodge star: the terms of an equation, with their Jacobians.

An equation is a sum of terms: mass, diffusion, advection, source and boundary flux. It takes them
from a `Space`, and so runs unchanged at the order of whichever star is behind that space.
"""

from decflow.hodge import HighOrderHodge, HodgeOperator
from decflow.spaces.carriers import Carriers
from decflow.spaces.high_order.carriers import PolynomialCarriers
from decflow.spaces.high_order.scalars import PolynomialSpace
from decflow.spaces.high_order.velocities import PolynomialVelocities
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.low_order.carriers import DualCellCarriers
from decflow.spaces.low_order.scalars import DualCellSpace
from decflow.spaces.low_order.velocities import DualEdgeVelocities
from decflow.spaces.revolved.dual_cell import RevolvedLinear
from decflow.spaces.revolved.polynomial import RevolvedPolynomials
from decflow.spaces.space import Embedding, Space
from decflow.spaces.velocities import VelocitySpace
from decflow.support.typing import Array

__all__ = ["Space", "Velocities", "VelocitySpace", "carriers_of", "space_of", "velocities_of"]

Velocities = VelocitySpace | HybridVelocities
"""Those of a flow on triangles, or on tetrahedra."""


def space_of(hodge: HodgeOperator, cells: Array | None = None) -> Space:
    """The scalar functions of a star; given ascending `cells`, on that part of its mesh alone."""
    embedding = None
    if cells is not None:
        whole = hodge.mesh
        hodge = hodge.restricted(cells)
        embedding = Embedding(whole, hodge.mesh, cells)
    if isinstance(hodge, HighOrderHodge):
        return PolynomialSpace(hodge, embedding)
    return DualCellSpace(hodge, embedding)


def carriers_of(space: Space) -> Carriers:
    """The advection of a space's functions by any given velocity."""
    if isinstance(space, PolynomialSpace):
        return PolynomialCarriers(space)
    assert isinstance(space, DualCellSpace)
    return DualCellCarriers(space)


def velocities_of(space: Space, advection: str) -> VelocitySpace:
    """The divergence-free velocities whose stream functions lie in a space on triangles."""
    is_revolved = space.mesh.shapes.axis is not None
    if isinstance(space, PolynomialSpace):
        return (RevolvedPolynomials if is_revolved else PolynomialVelocities)(space, advection)
    return (RevolvedLinear if is_revolved else DualEdgeVelocities)(space, advection)
