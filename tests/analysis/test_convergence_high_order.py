"""`converge` with a HighOrderHodge: its choices, and its bound on problems with known answers."""

import numpy as np
import pytest

from decflow import (
    Boussinesq,
    ConvergenceError,
    DecflowError,
    DecflowWarning,
    Dirichlet,
    Equation,
    HighOrderHodge,
    Neumann,
    Poisson,
    Simulation,
    Wall,
    converge,
    meshes,
)
from decflow.linear.solver import OutOfMemoryError
from tests.analysis.bound_study import HELD_OUT_SEED, outcomes, random_problems
from tests.analysis.held_out import HELD_OUT
from tests.analysis.in_space import IN_SPACE, heated_cube
from tests.analysis.problems import PROBLEMS, TORSION, at, integral, poisson, through

# The value is that of NGSolve at order 5. The published 2.0542 of Tric et al. (2000) is too low.
HEATED_CUBE = {"heated cube": lambda: heated_cube(1e4, 2.0551, 3e-5)}
KNOWN = PROBLEMS | IN_SPACE | HEATED_CUBE


def converged(name, tolerance, **options):
    problem = KNOWN[name]()
    hodge = HighOrderHodge(problem.mesh)
    return converge(problem.make_equation, hodge, problem.quantity, tolerance, **options)


def assert_honest(name, tolerance, **options):
    problem = KNOWN[name]()
    result = converged(name, tolerance, **options)
    assert result.is_asymptotic
    assert result.error_estimate <= tolerance * abs(result.value)
    error = abs(result.value - problem.truth)
    assert error <= result.error_estimate + problem.digits * abs(problem.truth)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_holds(name, tolerance):
    assert_honest(name, tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("cavity", 1e-5), ("heated cavity 1e6", 1e-5), ("heated cavity 1e7", 1e-5), ("drag", 1e-7)],
)
def test_the_benchmarks_from_a_plain_mesh(name, tolerance):
    assert_honest(name, tolerance)


@pytest.mark.parametrize("name", ["front", "capacitor in UTM", "periodic layer", "Kovasznay"])
def test_smooth_problems(name):
    assert_honest(name, 1e-6)


@pytest.mark.parametrize(
    ("name", "point"),
    [("L torsion", (0, 0)), ("hot side", (0, 1)), ("checkerboard 4", (0.5, 0.5))],
)
def test_it_grades_toward_corners_jumps_and_junctions(name, point):
    mesh = assert_honest(name, 1e-6).simulation.equation.hodge.base_mesh
    assert np.sort(np.linalg.norm(mesh.points - point, axis=1))[1] < 0.005
    assert len(mesh.corners()) < 400


def test_it_finds_a_singular_source_and_grades_toward_it():
    mesh = assert_honest("cusp at a vertex", 1e-4).simulation.equation.hodge.base_mesh
    assert np.sort(np.linalg.norm(mesh.points - 0.5, axis=1))[1] < 0.005
    assert len(mesh.corners()) < 200


@pytest.mark.slow
def test_the_bound_is_seldom_exceeded_on_problems_that_it_was_not_designed_on():
    runs = list(outcomes(HELD_OUT | random_problems(HELD_OUT_SEED, 3), [1e-2, 1e-3]))
    reached = [run for run in runs if run.is_reached]
    assert len(reached) > 0.9 * len(runs)
    assert np.mean([run.over_bound > 1 for run in reached]) < 0.04
    assert max(run.over_tolerance for run in reached) < 2


@pytest.mark.parametrize("name", ["cube torsion", "sphere", "mode of a ball"])
def test_tetrahedra_and_surfaces(name):
    assert_honest(name, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["charge beside a ball", "hot spot in a cube", "heated cube"])
def test_curved_solids_narrow_data_and_flows(name):
    assert_honest(name, 1e-3)


def test_it_grades_toward_a_reentrant_edge():
    mesh = assert_honest("thick L", 3e-3).simulation.equation.hodge.base_mesh
    distances = np.linalg.norm(mesh.points[:, :2], axis=1)
    assert distances[distances > 0].min() < 0.4
    assert len(mesh.corners()) < 100


def test_it_returns_what_it_has_when_memory_runs_out():
    def equation(hodge):
        if hodge.order > 8:
            raise OutOfMemoryError("There is not enough memory.")
        return TORSION(hodge)

    problem = PROBLEMS["L torsion"]()
    with pytest.warns(DecflowWarning, match="does not fit"):
        result = converge(equation, HighOrderHodge(problem.mesh), integral, 1e-9)
    assert abs(result.value - problem.truth) < result.error_estimate


def test_an_unstable_steady_state_is_reported_once():
    class Growth(Equation):
        def rate(self, u, time):
            return self.diffusion(u, time) + 30 * np.sin(u)

    with pytest.warns(DecflowWarning, match="unstable") as caught:
        converge(
            lambda hodge: Growth(hodge, boundary=Dirichlet(0)),
            HighOrderHodge(meshes.right(2)),
            lambda sim: 1 + integral(sim),
        )
    assert len(caught) == 1


def test_a_jump_between_two_vertices_is_not_taken_for_one_at_either():
    assert_honest("step inside an edge", 1e-3, max_cells=20_000)


def test_a_smooth_problem_needs_only_three_orders():
    result = assert_honest("capacitor", 1e-4)
    assert len(result.values) == 3
    assert len(result.simulation.equation.hodge.base_mesh.corners()) == 18


def test_a_polynomial_stops_at_once():
    assert len(assert_honest("triangle torsion", 1e-9).values) == 3


def test_an_unknown_that_is_only_noise_is_passed_over():
    def at_rest(hodge):
        walls = {"bottom": Dirichlet(0), "top": Dirichlet(1), "*": Neumann()}
        return Boussinesq(
            hodge,
            viscosity=1,
            diffusivity=lambda x: np.exp(3 * x[1]),
            expansion=10,
            gravity=(0, -1),
            boundary=Wall(),
            thermal_boundary=walls,
        )

    result = converge(at_rest, HighOrderHodge(meshes.delaunay(2)), through("top"), 1e-8)
    assert abs(result.value - 3 / (1 - np.exp(-3))) <= result.error_estimate < 4e-8
    assert len(result.values) <= 5


def test_it_refines_a_mesh_that_has_no_steady_state(monkeypatch):
    run = Simulation.run_to_steady_state

    def only_when_fine(sim, *arguments, **options):
        if len(sim.equation.hodge.base_mesh.corners()) < 20:
            raise ConvergenceError("No steady state.")
        return run(sim, *arguments, **options)

    monkeypatch.setattr(Simulation, "run_to_steady_state", only_when_fine)
    assert_honest("square torsion", 1e-5)
    with pytest.raises(ConvergenceError):
        converged("square torsion", 1e-5, max_cells=400)


def test_a_quantity_that_diverges_is_not_vouched_for():
    equation = poisson(boundary={"left": Dirichlet(1), "*": Dirichlet(0)})
    with pytest.warns(DecflowWarning, match="zero or infinite"):
        converge(equation, HighOrderHodge(meshes.right(2)), through("left"), 0.05, max_cells=15_000)


def test_a_quantity_that_is_zero_stops_with_a_warning():
    equation = poisson(boundary=Dirichlet(lambda x: x[0] - 0.5))
    with pytest.warns(DecflowWarning, match="zero or infinite"):
        result = converge(equation, HighOrderHodge(meshes.delaunay(2)), at(0.5, 0.3))
    assert abs(result.value) < 1e-13


def test_bad_input_is_refused():
    hodge = HighOrderHodge(meshes.right(4))
    with pytest.raises(DecflowError, match="three orders"):
        converge(TORSION, hodge, integral, max_cells=1000)
    with pytest.raises(DecflowError, match="that it is given"):
        converge(lambda star: Poisson(star.base_mesh, boundary=Dirichlet(0)), hodge, integral)
    with pytest.raises(DecflowError, match="hand converge the HighOrderHodge"):
        converge(lambda mesh: TORSION(HighOrderHodge(mesh)), meshes.right(2), integral)
