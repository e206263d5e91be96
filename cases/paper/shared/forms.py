"""The error of a Hodge star on a 1-form, and the forms and meshes of the paper's Table 1."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decflow import Complex, HodgeOperator, PlanarComplex, discretize, meshes

Form = Callable[[Any], tuple[Any, Any]]

TABLE_FORMS: dict[str, Form] = {
    "(x-y)(dx-dy)": lambda x: (x[0] - x[1], x[1] - x[0]),
    "(x+y)(dx+dy)": lambda x: (x[0] + x[1], x[0] + x[1]),
}
CONSTANT_FORMS: list[Form] = [lambda x: (1, 0), lambda x: (0, 1)]
LINEAR_FORMS: list[Form] = [
    lambda x: (x[0], 0),
    lambda x: (x[1], 0),
    lambda x: (0, x[0]),
    lambda x: (0, x[1]),
]


def table_meshes(cells: int) -> dict[str, Complex]:
    triangle = PlanarComplex([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])
    return {"triangle": triangle, "right": meshes.right(cells)}


def _starred(form: Form) -> Form:
    """`⋆(a dx + b dy) = −b dx + a dy`."""
    return lambda x: (-form(x)[1], form(x)[0])


def star_error(hodge: HodgeOperator, forms: Sequence[Form], *, relative: bool = True) -> float:
    """The ℓ² norm of `H ω − ⋆ω` over the dual edges and the forms, `relative` to that of `⋆ω`."""
    ours = np.array([discretize(hodge.mesh, 1, form).star(hodge).values for form in forms])
    truth = np.array([discretize(hodge.dual, 1, _starred(form)).values for form in forms])
    return float(np.linalg.norm(ours - truth) / (np.linalg.norm(truth) if relative else 1))
