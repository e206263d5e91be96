"""The paper's cases on a user's mesh, with poor steps, and with bad options."""

import meshio
import numpy as np
import pytest

from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    ConvergenceError,
    DecflowError,
    DecflowWarning,
    Results,
    Simulation,
    exact,
    meshes,
)
from decflow.cases import first_wave, poiseuille, second_wave_distorted
from decflow.cases.paper.shared.flows import converged_in_time
from decflow.cases.paper.shared.waves import WAVE_FIELDS, run_wave

WAVE = exact.SecondTravelingWave()


@pytest.fixture(autouse=True)
def unrendered(monkeypatch):
    """Rendering takes longer than these small runs; the report's tests cover it."""
    monkeypatch.setattr(Results, "figure", lambda *_: None)


def saved(path, points, triangles):
    meshio.write_points_cells(path, points, [("triangle", triangles)])
    return str(path)


def test_poiseuille_on_a_file_with_a_hole_no_names_and_any_extent(tmp_path):
    mesh = meshes.right(12)
    triangles = mesh.simplices(2)
    solid = np.abs(mesh.points[triangles].mean(axis=1) - 0.5).max(axis=1) > 1 / 6
    points = np.pad(mesh.points * (300, 200) + (-50, 1000), [(0, 0), (0, 1)])
    path = saved(tmp_path / "channel.vtu", points, triangles[solid, ::-1])
    poiseuille.run(Results(tmp_path, quiet=True), mesh=path, levels=(3,))

    summary = Results.load(tmp_path)
    assert {run["triangles"] for run in summary["runs"]} == {256, 1024}
    for row in summary["rates"]:
        assert row["defaults"] > (1.8 if row["field"] == "stream_function" else 1.4)
        assert row["paper on acute"] > 1
    for row in summary["profiles"]:
        assert (row["u"] is None) == (1 / 3 < row["y"] < 2 / 3)


def test_poiseuille_on_slivers_goes_on_without_the_circumcentric_dual(tmp_path):
    mesh = meshes.distorted(meshes.delaunay(10), 0.5)
    points = np.pad(mesh.points, [(0, 0), (0, 1)])
    path = saved(tmp_path / "slivers.vtu", points, mesh.simplices(2))
    with pytest.warns(DecflowWarning) as caught:
        poiseuille.run(Results(tmp_path, quiet=True), mesh=path, levels=(1,))
    assert any("Left out: circumcentric" in str(warning.message) for warning in caught)
    errors = Results.load(tmp_path)["errors"]
    assert {row["dual"] for row in errors} == {"barycentric", "incentric"}
    assert max(row["defaults"] for row in errors) < 0.1


def test_poiseuille_refuses_a_surface(tmp_path):
    sphere = meshes.sphere(0)
    path = saved(tmp_path / "sphere.vtu", sphere.points, sphere.simplices(2))
    with pytest.raises(DecflowError, match="needs a flat mesh"):
        poiseuille.run(Results(tmp_path), mesh=path)


def test_a_step_that_is_too_long_is_shortened_until_the_mesh_sets_the_error():
    hodge = AnalyticHodge(BarycentricDual(meshes.right(12, box=WAVE.box)))
    (_, rough), (_, fine) = (run_wave(hodge, WAVE, "defaults", steps) for steps in (1, 400))
    assert 4 < rough["steps"] < fine["steps"] == 400
    for field in WAVE_FIELDS:
        assert rough[field] == pytest.approx(fine[field], rel=0.1)


def _simulate(dt):
    flow = Boussinesq.from_exact(meshes.right(8, box=WAVE.box), WAVE)
    return Simulation(flow, BDF2(dt)).run(until=0.2)


def test_a_time_error_that_stays_is_refused():
    with pytest.raises(ConvergenceError, match="last halving changed an error by"):
        converged_in_time(_simulate, 0.2, "defaults", halvings=1)


def test_a_step_that_blows_up_is_passed_over():
    def fragile(dt):
        if dt > 0.003:
            raise ConvergenceError("It blew up.")
        return _simulate(dt)

    assert converged_in_time(fragile, 0.01, "defaults", halvings=3)[1]["dt"] == 0.0025
    with pytest.raises(ConvergenceError, match="It blew up"):
        converged_in_time(fragile, 0.01, "defaults", halvings=1)


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        (first_wave, {"cells": 4, "steps": 0}, "steps must be at least 1"),
        (second_wave_distorted, {"seeds": 0}, "at least one seed"),
        (second_wave_distorted, {"sizes": (9,)}, "two different sizes"),
        (poiseuille, {"levels": (1,), "dt": -1.0}, "dt"),
    ],
)
def test_bad_options_are_named(tmp_path, case, options, message):
    with pytest.raises(DecflowError, match=message):
        case.run(Results(tmp_path), **options)
