"""The benchmarks on tetrahedra."""

import pytest

from decflow import Results, heat_flow
from decflow.cases import cylinder_3d, heated_cube, lid_cube


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [cylinder_3d, heated_cube, lid_cube], ids=lambda case: case.__name__
)
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_case_writes_its_results(case, tmp_path):
    options = {"around": 6, "layers": 1} if case is cylinder_3d else {"n": 2}
    case.run(Results(tmp_path, quiet=True), order=2, **options)
    assert Results.load(tmp_path)["comparison"]
    assert (tmp_path / "flow.vtu").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("rayleigh", "nusselt"), [(1e4, 2.0551), (1e5, 4.3371)])
def test_the_heated_cube(rayleigh, nusselt):
    """At Ra 1e4 the value is NGSolve's, since the published one is too low."""
    sim = heated_cube.solve(rayleigh, 3, 5)
    assert heat_flow(sim, "left") == pytest.approx(nusselt, rel=1e-4)
    assert heat_flow(sim, "right") == pytest.approx(-heat_flow(sim, "left"), rel=1e-7)


@pytest.mark.slow
def test_the_lid_driven_cube():
    assert lid_cube.extrema(lid_cube.solve(5, 4)) == pytest.approx(lid_cube.PUBLISHED, rel=0.01)


@pytest.mark.slow
def test_the_cylinder_in_a_duct():
    found = cylinder_3d.coefficients(cylinder_3d.solve(cylinder_3d.half_duct(10, 2), 5))
    assert found["drag"] == pytest.approx(cylinder_3d.PUBLISHED["drag"], rel=1e-3)
    assert found["lift"] == pytest.approx(cylinder_3d.PUBLISHED["lift"], rel=0.05)
