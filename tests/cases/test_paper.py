"""Each case of the paper at a small size, and its numbers."""

import csv
from importlib import import_module
from math import sqrt

import numpy as np
import pytest
from scipy.integrate import dblquad

from decflow import Boussinesq, Results, Simulation, convergence_rate, exact, meshes
from decflow.cases import poiseuille, taylor_green
from decflow.cases.paper.shared.families import STARS, square
from decflow.cases.paper.shared.flows import march_to_steady_state
from decflow.cases.paper.shared.waves import other_measures
from tests.postprocessing.small import small_results

FLOWS = ["poiseuille", "taylor_green"]
WAVES = ["first_wave", "second_wave", "second_wave_distorted"]


def rows(case, table, **labels):
    found = Results.load(small_results(case))[table]
    found = [row for row in found if labels.items() <= row.items()]
    assert found
    return found


def test_table_1_has_the_papers_eight_values():
    errors = rows("hodge_table", "errors")
    assert len(errors) == 8
    for row in errors:
        tolerance = {"abs": 5e-5} if row["mesh"] == "triangle" else {"rel": 5e-5}
        assert row["ours"] == pytest.approx(row["paper"], **tolerance)


def test_the_example_matrices_differ_in_the_misprinted_entry_alone():
    (odd,) = [r for r in rows("hodge_table", "matrices") if abs(r["ours"] - r["paper"]) > 1e-6]
    assert (odd["dual"], odd["row"], odd["column"]) == ("incentric", 3, 3)
    assert odd["ours"] == pytest.approx(sqrt(2) / (4 + 2 * sqrt(2)))


def test_poisson_is_second_order():
    rates = rows("poisson", "rates")
    assert len(rates) == 12
    for row in rates:
        assert 1.9 <= row["exact inverse"] < 2.1
        is_singular = (row["mesh"], row["dual"]) == ("right", "circumcentric")
        assert (
            row["elementwise inverse"] is None if is_singular else row["elementwise inverse"] > 1.8
        )


def test_poisson_beats_the_papers_error_on_the_right_mesh():
    (row,) = rows("poisson", "errors", solution="quadratic", mesh="right", dual="barycentric")
    assert row["exact inverse"] < row["paper"] < row["elementwise inverse"] < 2 * row["paper"]


@pytest.mark.parametrize("case", FLOWS)
def test_the_stream_function_is_second_order(case):
    rates = rows(case, "rates", field="stream_function")
    assert len(rates) == 6
    for row in rates:
        assert 1.9 <= row["defaults"] < 2.3
        assert row["paper's method"] == pytest.approx(row["defaults"], abs=0.1)


@pytest.mark.parametrize("case", FLOWS)
def test_the_velocity_converges_at_least_as_fast_as_in_the_paper(case):
    for row in rows(case, "rates", field="velocity"):
        assert row["defaults"] >= (row["paper"] or 1.5)
        assert row["paper's method"] >= (row["paper"] or 1.5) - 0.03


@pytest.mark.slow
@pytest.mark.parametrize("case", [poiseuille, taylor_green])
def test_the_papers_norm_gives_its_velocity_rates_on_right_meshes(case):
    solution = {poiseuille: exact.Poiseuille(), taylor_green: exact.TaylorGreen()}[case]
    family = [meshes.right(n, box=solution.box) for n in (8, 16, 32, 64)]
    for dual in ("barycentric", "incentric"):
        if case is poiseuille:
            runs = [case.solve_twice(mesh, dual, "paper's method", 1.0)[0] for mesh in family]
        else:
            runs = [
                march_to_steady_state(STARS[dual](mesh), solution, "paper's method", 0.5)[1]
                for mesh in family
            ]
        sizes = [mesh.mean_edge_length for mesh in family]
        rate = convergence_rate(sizes, [run["velocity"] for run in runs])
        name = case.__name__.split(".")[-1]
        (row,) = rows(name, "rates", mesh="right", dual=dual, field="velocity")
        assert rate == pytest.approx(row["paper"], abs=0.03)


@pytest.mark.parametrize("case", FLOWS)
def test_steady_flows_march_and_forget_their_step(case):
    for run in rows(case, "runs"):
        assert run["steps"] > 5
        assert run["halving"] < 1e-4


def test_the_poiseuille_profile_is_the_parabola():
    with (small_results("poiseuille") / "profiles.csv").open() as stream:
        profile = [row for row in csv.DictReader(stream) if row["method"] == "defaults"]
    y, u = np.array([(row["y"], row["u"]) for row in profile], dtype=float).T
    assert (y.min(), y.max()) == (0, 1)
    assert u == pytest.approx(4 * y * (1 - y), abs=0.01)


def test_the_first_wave_beats_the_paper_on_half_its_mesh():
    for row in rows("first_wave", "errors") + rows("first_wave", "peaks"):
        assert 0 < row["defaults"] < row["paper"]
    for run in rows("first_wave", "runs", method="paper's method"):
        assert run["velocity"] < run["pointwise_velocity"]


def test_error_profiles_vanish_on_the_boundary_alone():
    profile = rows("first_wave", "profiles", dual="barycentric", method="defaults")
    assert (profile[0]["x"], profile[-1]["x"]) == (-0.5, 0.5)
    for field in ("stream_function", "velocity", "temperature"):
        errors = [row[field] for row in profile]
        assert max(errors[0], errors[-1]) < 1e-7 < max(errors) < 0.05


@pytest.mark.slow
def test_the_second_wave_converges_on_squeezed_meshes():
    for row in rows("second_wave", "meshes", measure="non_delaunay"):
        assert row["ours"] == pytest.approx(0.4, abs=0.05)
    for row in rows("second_wave", "rates"):
        assert min(row["paper's method"], row["defaults"], row["LinearExactHodge"]) > 0.7
    (row,) = rows("second_wave", "errors", field="temperature")
    assert row["LinearExactHodge"] < row["defaults"] < row["paper's method"] < 0.01


@pytest.mark.slow
def test_distorted_meshes_have_their_share_of_bad_triangles():
    for row in rows("second_wave_distorted", "meshes", measure="non_delaunay"):
        assert row["paper"] <= row["ours"] < row["paper"] + 0.1


def test_distorted_rates_are_medians_over_the_seeds():
    case, labels = "second_wave_distorted", {"share": "50%", "method": "LinearExactHodge"}
    slopes = []
    for seed in range(3):
        curve = [
            (r["mean_edge"], r["temperature"]) for r in rows(case, "runs", seed=seed, **labels)
        ]
        slopes.append(np.polyfit(*np.log(curve).T, 1)[0])
    (spread,) = rows(case, "ranges", field="temperature", **labels)
    assert [spread["lowest"], spread["median"], spread["highest"]] == pytest.approx(sorted(slopes))
    (row,) = rows(case, "rates", share="50%", field="temperature")
    assert row["LinearExactHodge"] == spread["median"] > row["paper"]


def test_the_gmsh_meshes_have_the_papers_triangle_counts():
    counts = [len(square(n).simplices(2)) for n in (4, 8, 16, 32)]
    assert counts == pytest.approx([40, 184, 676, 2658], rel=0.003)


@pytest.mark.slow
def test_an_unstable_run_is_listed_and_gives_no_rate():
    unstable = {(r["share"], r["method"]) for r in rows("second_wave_gmsh", "unstable")}
    assert {method for _, method in unstable} == {"paper's method"}
    for row in rows("second_wave_gmsh", "rates"):
        assert (row.get("paper's method") is None) == ((row["share"], "paper's method") in unstable)
        assert row["HighOrderHodge"] > 3 > row["defaults"] > 0.5


def test_the_other_measures_against_an_error_that_is_known():
    wave = exact.SecondTravelingWave()
    flow = Boussinesq.from_exact(meshes.right(40, box=wave.box), wave)

    def bump(x):  # zero on the boundary, with an L² norm of 1/2
        return np.sin(np.pi * x[0]) * np.cos(np.pi * x[1])

    start = {
        "stream_function": lambda x: wave.stream_function(x) + 2e-3 * bump(x),
        "temperature": lambda x: wave.temperature(x) + 4e-3 * bump(x),
    }
    measures = other_measures(Simulation(flow, initial=start))
    assert measures["psi_absolute"] == pytest.approx(1e-3, rel=1e-3)
    assert measures["temperature_absolute"] == pytest.approx(2e-3, rel=1e-3)
    square_norm, _ = dblquad(lambda y, x: wave.stream_function(np.array([x, y])) ** 2, *wave.box)
    assert measures["psi_with_its_constant"] == pytest.approx(1e-3 / sqrt(square_norm), rel=0.02)
    assert measures["psi_off_the_boundary"] > 1.1 * measures["psi_with_its_constant"]


def test_flux_advection_beats_the_wedge_on_distorted_meshes():
    for row in rows("second_wave_distorted", "errors", field="temperature"):
        assert max(row["defaults"], row["LinearExactHodge"]) < min(row["paper's method"], 0.05)


@pytest.mark.parametrize("case", WAVES)
def test_waves_report_a_time_error_that_is_real_but_negligible(case):
    for row in rows(case, "time_step"):
        assert 0 < row["change_in_percent"] <= 5


def stars(table, **labels):
    return {row["star"].removesuffix("Hodge") for row in rows("hodge_variants", table, **labels)}


def test_the_variants_have_their_known_properties():
    assert stars("duals", incentric="no") == {"Diagonal", "Galerkin", "Geometric"}
    assert stars("duals", barycentric="no") == {"Diagonal"}
    assert all(row["exact_on_constants"] == "yes" for row in rows("hodge_variants", "properties"))
    assert stars("properties", exact_on_linear_forms="yes") == {"LinearExact"}
    unsymmetric = stars("properties", mesh="distorted", symmetric="no")
    assert unsymmetric == {"Analytic", "Whitney", "LinearExact"}
    assert stars("properties", mesh="right", definite="semidefinite") == {"Diagonal", "Geometric"}
    assert stars("properties", mesh="distorted", definite="positive") >= {"Galerkin", "Symmetric"}
    assert "Diagonal" in stars("properties", mesh="distorted", definite="indefinite")


def test_the_linear_exact_star_has_the_least_error_on_a_smooth_form():
    for mesh in ("right", "distorted"):
        best = min(rows("hodge_variants", "errors", mesh=mesh), key=lambda row: row["smooth_form"])
        assert best["star"] == "LinearExactHodge"
    for row in rows("hodge_variants", "errors", mesh="right"):
        assert 0 < row["primal_poisson"] < 0.05
        assert 0 < row["dual_poisson"] < 0.05


def test_optimized_centers_gain_on_their_own_objective():
    for row in rows("optimized_centers", "forms"):
        classic = min(row["barycentric"], row["incentric"])
        assert row["tailored"] < 0.95 * classic
        if row["form"] == "all linear":
            assert row["optimized"] == pytest.approx(row["tailored"], rel=0.02)
    for row in rows("optimized_centers", "poisson"):
        assert row["optimized"] < 0.05
        assert row["gain"] * row["optimized"] == pytest.approx(
            min(row["barycentric"], row["incentric"])
        )


def test_a_case_prints_its_numbers_beside_the_papers(tmp_path, capsys):
    import_module("decflow.cases.hodge_table").run(Results(tmp_path))
    assert "0.2946     0.294628" in capsys.readouterr().out
