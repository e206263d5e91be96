"""Centers chosen to make the paper's Hodge star as exact as it can be."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs

from decflow.complexes import PlanarComplex
from decflow.duals.center_search import descend
from decflow.duals.classic import BarycentricDual, IncentricDual
from decflow.duals.dual import DualMesh
from decflow.duals.hodge_error import HodgeError
from decflow.errors import DecflowError
from decflow.support.checks import check_kind
from decflow.support.typing import Array, Data


def _as_forms(forms: Any) -> tuple[Data, ...] | None:
    check_kind("forms", forms, Callable | Iterable | None, "[lambda x: (x[1], 0)]")
    return None if forms is None else (forms,) if callable(forms) else tuple(forms)


@attrs.frozen(eq=False, slots=False)
class OptimizedDual(DualMesh):
    """Edge midpoints, and the triangle centers that minimize the error of `AnalyticHodge`.

    The error is that of the paper's Table 1, `Σ ‖H ω − ⋆ω‖²` over the dual edges, summed over
    `forms`. The search starts from the better of barycenters and incenters and never ends worse.
    It keeps centers inside their triangles and away from a singular block.

    Parameters
    ----------
    mesh : PlanarComplex
        The primal mesh.
    forms : sequence of callable, optional
        Functions of `x` that return `(a, b)` for `a dx + b dy`; by default all linear forms.
    """

    forms: Sequence[Data] | None = attrs.field(default=None, converter=_as_forms, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.mesh, PlanarComplex):
            raise DecflowError("OptimizedDual needs a planar mesh. Use BarycentricDual here.")
        if self.forms is not None and not self.forms:
            raise DecflowError("forms is empty. Give at least one 1-form, or None for linear ones.")

    def cell_weights(self) -> Array:
        objective = HodgeError(self.mesh, self.forms)
        classic = [kind(self.mesh).cell_weights() for kind in (BarycentricDual, IncentricDual)]
        start = min(classic, key=objective.total)
        return min(descend(objective, start), start, key=objective.total)
