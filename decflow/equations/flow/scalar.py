"""The description of a scalar that a flow transports."""

from typing import Any

import attrs

from decflow.support.checks import one_of
from decflow.support.typing import Data


@attrs.frozen(eq=False, kw_only=True)
class Scalar:
    """A field `s` that a flow transports: `∂s/∂t + ∇·(u s) = ∇·(diffusivity ∇s) + source`.

    Give it a name in the `scalars` of `NavierStokes` or `Boussinesq`. It lives in the fluid
    alone, and the faces of solids insulate it unless their names have a condition.

    Parameters
    ----------
    diffusivity : data
        Zero or positive.
    boundary : condition or dict, optional
        Scalar conditions, by boundary name. Only a mesh with no boundary needs none.
    source : data, default 0
        Per unit volume. One that depends on the fields goes into the flow's `sources`.
    expansion : data, default 0
        It adds the force `−expansion · (s − reference) · gravity`, so it is negative for salt.
        It needs the gravity of `Boussinesq`.
    reference : data, default 0
        The value at which the fluid has its reference density.
    bounded : bool, default False
        Whether advection is limited so that it makes no new extrema. Not at high order.

    Examples
    --------
    >>> from decflow import Neumann, Scalar
    >>> salt = Scalar(diffusivity=1.5e-9, boundary=Neumann(), expansion=-7.6e-4, reference=35)
    """

    diffusivity: Data
    boundary: Any = None
    source: Data = 0
    expansion: Data = 0
    reference: Data = 0
    bounded: bool = attrs.field(default=False, validator=one_of(False, True))

    @property
    def _is_buoyant(self) -> bool:
        return not (isinstance(self.expansion, int | float) and self.expansion == 0)
