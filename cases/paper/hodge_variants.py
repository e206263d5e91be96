"""All the Hodge stars side by side: allowed duals, exactness, symmetry, definiteness, error.

Each is measured on the barycentric dual, but for the diagonal star, which needs the circumcentric.
"""

from typing import Any

import numpy as np

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    DecflowError,
    DiagonalHodge,
    Dirichlet,
    GalerkinHodge,
    GeometricHodge,
    HodgeOperator,
    IncentricDual,
    LinearExactHodge,
    Poisson,
    Results,
    Simulation,
    SymmetricHodge,
    WhitneyHodge,
    meshes,
)
from decflow.cases.paper.shared.forms import CONSTANT_FORMS, LINEAR_FORMS, star_error
from decflow.cases.paper.shared.plots import dot_plot
from decflow.cases.paper.shared.tables import Row, publish

VARIANTS: tuple[Any, ...] = (
    DiagonalHodge,
    AnalyticHodge,
    GalerkinHodge,
    WhitneyHodge,
    GeometricHodge,
    SymmetricHodge,
    LinearExactHodge,
)
DUALS: dict[str, Any] = {
    "circumcentric": CircumcentricDual,
    "barycentric": BarycentricDual,
    "incentric": IncentricDual,
}
ZERO = 1e-10  # a relative error or eigenvalue below this is round-off


def _accepts(variant: Any, dual: Any) -> str:
    try:
        variant(dual).matrix(1)
    except DecflowError:
        return "no"
    return "yes"


def _properties(hodge: HodgeOperator) -> Row:
    """Definiteness is that of the symmetric part, scaled to rows of unit size."""
    matrix = hodge.matrix(1).toarray()
    part = (matrix + matrix.T) / 2
    scale = np.sqrt(np.maximum(np.abs(part).sum(axis=1), ZERO))
    least = np.linalg.eigvalsh(part / np.outer(scale, scale))[0]
    checks = {
        "exact_on_constants": star_error(hodge, CONSTANT_FORMS) < ZERO,
        "exact_on_linear_forms": star_error(hodge, LINEAR_FORMS) < ZERO,
        "symmetric": np.abs(matrix - part).max() < ZERO * np.abs(matrix).max(),
    }
    sign = "positive" if least > ZERO else "indefinite" if least < -ZERO else "semidefinite"
    return {**{name: "yes" if holds else "no" for name, holds in checks.items()}, "definite": sign}


def _bump(x: Any) -> Any:
    return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


def _errors(hodge: HodgeOperator) -> Row:
    """Of the star on a smooth form, and of Poisson's equation for `u = sin πx sin πy`."""
    row: Row = {"smooth_form": star_error(hodge, [lambda x: (np.sin(3 * x[1]), np.exp(x[0]))])}
    for placement in ("primal", "dual"):
        equation = Poisson(
            hodge,
            source=lambda x: 2 * np.pi**2 * _bump(x),
            boundary=Dirichlet(0),
            placement=placement,
        )
        u = Simulation(equation).run_to_steady_state().field("u")
        row[f"{placement}_poisson"] = u.error(_bump)
    return row


def run(results: Results, *, size: int = 16, seed: int = 0) -> None:
    """Measure each star on a right mesh, and on one with 50 % non-Delaunay triangles.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    size : int
        The edges along a side. The test of definiteness takes a dense matrix: stay below about 40.
    seed : int
        The seed of the random mesh.
    """
    regular = meshes.delaunay(size, seed=seed)
    named = {"right": meshes.right(size), "distorted": meshes.distorted(regular, 0.5, seed=seed)}
    duals = [
        {"star": variant.__name__} | {k: _accepts(variant, d(regular)) for k, d in DUALS.items()}
        for variant in VARIANTS
    ]

    properties = []
    errors = []
    for name, mesh in named.items():
        for variant in VARIANTS:
            dual = CircumcentricDual(mesh) if variant is DiagonalHodge else BarycentricDual(mesh)
            hodge = variant(dual)
            labels = {"mesh": name, "star": variant.__name__}
            properties.append(labels | _properties(hodge))
            errors.append(labels | _errors(hodge))

    publish(results, duals=duals, properties=properties, errors=errors)
    results.figure(
        "errors", dot_plot(errors, "star", ["smooth_form", "primal_poisson", "dual_poisson"])
    )
