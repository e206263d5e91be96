"""`MultigridSolver`, at order 1 and above."""

from unittest import mock

import numpy as np
import pytest
from scipy import sparse

from decflow import (
    BDF2,
    DirectSolver,
    Dirichlet,
    Heat,
    HighOrderHodge,
    MultigridSolver,
    Neumann,
    Poisson,
    Simulation,
    exact,
    heat_flow,
    meshes,
)
from decflow.linear import ElementLayout, ElementMatrix, direct, mass, multigrid

pytest.importorskip("pyamg")


def solution(problem, solver):
    return Simulation(problem, solver=solver).run_to_steady_state().field("u").values


@pytest.mark.parametrize(
    "make",
    [
        lambda: meshes.distorted(meshes.delaunay(30), 0.5),
        lambda: meshes.cube(8),
        lambda: HighOrderHodge(meshes.delaunay(12), order=5),
        lambda: HighOrderHodge(meshes.ball(1), order=3),
        lambda: HighOrderHodge(meshes.cube(1), order=6),
    ],
    ids=["slivers", "cube", "planar order 5", "curved ball", "no free corner"],
)
def test_multigrid_gives_the_direct_answer(make):
    problem = Poisson.from_exact(make(), exact.SinSinh())
    truth = solution(problem, DirectSolver())
    np.testing.assert_allclose(solution(problem, MultigridSolver()), truth, atol=1e-9 * truth.max())


@pytest.mark.parametrize("boundary", [Neumann(), {"top": Dirichlet(293), "*": Neumann()}])
def test_a_periodic_solid_of_two_materials(boundary):
    mesh = meshes.cube(4, box=(0, 1e-3) * 3).with_regions({"foam": lambda x: x[1] < 5e-4})
    problem = Poisson(
        HighOrderHodge(mesh.periodic("left", "right"), order=2),
        diffusivity={"foam": 0.03, "*": 400},
        source=lambda x: 1e6 * np.sin(2e3 * np.pi * x[0]),
        boundary=boundary,
    )
    truth = solution(problem, DirectSolver())
    found = solution(problem, MultigridSolver())
    np.testing.assert_allclose(found, truth, atol=1e-7 * np.ptp(truth))


def test_the_cycles_do_not_grow_with_the_mesh(monkeypatch):
    def products(n):
        problem = Poisson(HighOrderHodge(meshes.cube(n), order=3), source=1, boundary=Dirichlet(0))
        calls.clear()
        solution(problem, MultigridSolver())
        return len(calls)

    def counted(matrix, vector):
        calls.append(None)
        return product(matrix, vector)

    calls = []
    product = ElementMatrix.__matmul__
    monkeypatch.setattr(ElementMatrix, "__matmul__", counted)
    monkeypatch.setattr(multigrid, "checked_copy", lambda _: pytest.fail("assembled"))
    assert products(8) < 1.4 * products(4)


def test_a_matrix_that_does_not_coarsen_gets_no_dense_inverse(monkeypatch):
    monkeypatch.setattr(sparse.csr_matrix, "toarray", lambda _: pytest.fail("dense"))
    monkeypatch.setattr(sparse.csr_array, "toarray", lambda _: pytest.fail("dense"))
    mass = sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(50_000, 50_000), format="csr")
    truth = np.sin(np.arange(50_000))
    np.testing.assert_allclose(
        MultigridSolver(1e-12).factorize(mass)(mass @ truth), truth, atol=1e-7
    )


def test_heat_on_tetrahedra_factorizes_nothing_of_high_order(monkeypatch):
    """Not even the mass matrix. The slowest mode of the cube decays at the rate π²."""
    monkeypatch.setattr(mass, "_ITERATED_ABOVE", 0)
    monkeypatch.setattr(direct, "element_lu", lambda _: pytest.fail("factorized"))
    ends = {"left": Dirichlet(0), "right": Dirichlet(0), "*": Neumann()}
    heat = Heat(HighOrderHodge(meshes.cube(3), order=4), boundary=ends)
    start = {"temperature": lambda x: np.sin(np.pi * x[0])}
    sim = Simulation(heat, BDF2(0.002), initial=start, solver=MultigridSolver()).run(0.01)
    flow = -np.pi * np.exp(-0.01 * np.pi**2)
    assert heat_flow(sim, "left") == pytest.approx(flow, rel=1e-3)


def test_a_mass_matrix_is_iterated_on_until_its_factors_pay(monkeypatch):
    monkeypatch.setattr(mass, "_ITERATED_ABOVE", 0)
    factorized = mock.Mock(wraps=mass.factorize)
    monkeypatch.setattr(mass, "factorize", factorized)
    mesh = meshes.cube(4, box=(0, 1e-3) * 3, stretch=3)
    layout = ElementLayout(mesh.simplices(3), len(mesh.points), mesh.corners().mean(axis=1))
    matrix = layout.matrix(mesh.volumes(3)[:, None, None] * (1 + np.eye(4)) / 20)
    truth = np.sin(np.arange(layout.size))
    solve = mass.factorize_mass(matrix)
    calls = []
    for _ in range(50):
        np.testing.assert_allclose(solve(matrix @ truth), truth, atol=1e-11)
        calls.append(factorized.call_count)
    assert (calls[5], calls[-1]) == (0, 1)
