import numpy as np
import pytest

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CustomDual,
    DecflowError,
    IncentricDual,
    OptimizedDual,
    PlanarComplex,
    discretize,
    meshes,
)

TRIANGLE = PlanarComplex([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
LINEAR = [lambda x: (x[0], 0), lambda x: (x[1], 0), lambda x: (0, x[0]), lambda x: (0, x[1])]
WAVY = [lambda x: (np.sin(3 * x[1]), np.exp(x[0]))]


def error(dual, forms):
    hodge, total = AnalyticHodge(dual), 0
    for form in forms:
        exact = discretize(dual, 1, lambda x, f=form: (-f(x)[1], f(x)[0]))
        total += np.square((discretize(dual.mesh, 1, form).star(hodge) - exact).values).sum()
    return np.sqrt(total)


@pytest.mark.parametrize("forms", [None, WAVY], ids=["linear", "wavy"])
def test_it_beats_the_classical_centers_and_stays_inside(planar_mesh, forms):
    dual, judged = OptimizedDual(planar_mesh, forms), forms or LINEAR
    classical = [error(kind(planar_mesh), judged) for kind in (BarycentricDual, IncentricDual)]
    assert error(dual, judged) < min(classical)
    assert dual.weights(2).min() > 0


def test_its_blocks_are_far_from_singular(planar_mesh):
    def determinants(dual):
        return np.abs(np.linalg.det(AnalyticHodge(dual).blocks(1)))

    ratios = determinants(OptimizedDual(planar_mesh)) / determinants(BarycentricDual(planar_mesh))
    assert ratios.min() > 5e-3


@pytest.mark.parametrize("forms", [LINEAR, [lambda x: (x[0] - x[1], x[1] - x[0])]])
def test_no_center_on_a_grid_does_better(forms):
    ticks = np.linspace(0.05, 0.9, 18)
    grid = [(x, y) for x in ticks for y in ticks if x + y < 0.951]
    best = min(error(CustomDual(TRIANGLE, [center]), forms) for center in grid)
    assert error(OptimizedDual(TRIANGLE, forms), forms) <= best * (1 + 1e-6)


def test_unsupported_use_is_refused():
    with pytest.raises(DecflowError, match="planar"):
        OptimizedDual(meshes.sphere(0))
    with pytest.raises(DecflowError, match="empty"):
        OptimizedDual(TRIANGLE, [])
