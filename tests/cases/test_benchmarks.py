"""Each benchmark on coarse meshes: its error must fall at second order, toward the reference."""

import csv

import numpy as np
import pytest

from decflow import DecflowError, Results
from decflow.cases import (
    cavity,
    cylinder_shedding,
    cylinder_steady,
    heated_cavity,
    inviscid,
    rayleigh_benard,
    rossby_haurwitz,
    taylor_couette,
)

coarse_on_purpose = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


@pytest.fixture
def run(tmp_path):
    """Runs a case, checks that it wrote each kind of file, and returns its summary."""

    def summary_of(case, **options):
        case.run(Results(tmp_path, quiet=True), **options)
        assert {".json", ".csv", ".png"} <= {path.suffix for path in tmp_path.iterdir()}
        return Results.load(tmp_path)

    return summary_of


def differences(summary):
    rows = summary["comparison"]
    return np.array([row["relative_difference"] for row in rows if row["reference"] is not None])


def assert_converges(coarse, fine, *, limit_within):
    """Halving the mesh size quarters the differences, and extrapolation all but removes them."""
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.3)
    assert np.all(np.abs(4 * fine - coarse) / 3 < limit_within)


@pytest.mark.parametrize(("reynolds", "n", "count"), [(100, 24, 3), (1000, 48, 4)])
def test_cavity(run, reynolds, n, count):
    coarse, fine = (differences(run(cavity, reynolds=(reynolds,), n=k)) for k in (n, 2 * n))
    assert len(fine) == count
    assert_converges(coarse, fine, limit_within=0.002)


def test_cavity_runs_where_nothing_is_published(run, tmp_path):
    rows = run(cavity, reynolds=(1e-3,), n=16)["comparison"]
    assert {row["reference"] for row in rows} == {None}
    values = {row["quantity"]: row["value"] for row in rows}
    assert values["v_max"] == pytest.approx(-values["v_min"], rel=0.03)  # Stokes flow is symmetric

    with (tmp_path / "centerlines_re0.001.csv").open() as stream:
        bottom, *_, lid = csv.DictReader(stream)
    assert [float(bottom["u"]), float(lid["u"])] == pytest.approx([0, 1])


def test_heated_cavity(run):
    coarse, fine = (differences(run(heated_cavity, rayleigh=(1e5, 1e7), n=n)) for n in (28, 56))
    assert_converges(coarse, fine, limit_within=0.001)


def test_heated_cavity_near_conduction(run):
    assert np.abs(differences(run(heated_cavity, rayleigh=(1e3, 1e4), n=40))).max() < 0.003


def test_cylinder_steady(run):
    coarse, fine = differences(run(cylinder_steady, refinements=1)).reshape(2, 3)
    assert_converges(coarse, fine, limit_within=[0.003, 0.03, 0.003])


@coarse_on_purpose
@pytest.mark.slow
def test_cylinder_shedding(run):
    summary = run(cylinder_shedding, refinements=1, spin_up=4.0, settle=1.5)
    coarse, fine, limit = np.abs(differences(summary).reshape(3, 3))
    assert np.all(fine < coarse / 2)
    assert np.all(limit < [0.01, 0.01, 0.03])


def test_last_period_finds_peaks_between_samples_and_ignores_the_start():
    time = np.linspace(0, 3, 151)
    swell = 1 + 5 * np.exp(-10 * time)
    angle = 2 * np.pi * time / 0.37
    forces = {
        "time": time,
        "drag": 3 + 0.1 * swell * np.cos(2 * angle),
        "lift": swell * np.sin(angle),
    }
    expected = {"strouhal": 0.1 / 0.37, "max_drag": 3.1, "max_lift": 1.0}
    assert cylinder_shedding.last_period(forces) == pytest.approx(expected, rel=1e-4)


def test_rayleigh_benard(run):
    coarse, fine = (differences(run(rayleigh_benard, n=n)) for n in (12, 24))
    assert_converges(coarse, fine, limit_within=0.001)
    assert np.abs(fine).max() < 0.01


def test_taylor_couette(run):
    summary = run(taylor_couette, layers=(4, 8))
    assert_converges(*differences(summary), limit_within=1e-4)
    assert list(summary["rates"].values()) == pytest.approx([2, 2], abs=0.05)


def test_inviscid(run):
    rows = {row.pop("integrator"): row for row in run(inviscid, n=12)["drift"]}
    assert rows["ImplicitMidpoint"]["steps"] == 1000
    for drift in "energy_drift", "enstrophy_drift":
        assert rows["ImplicitMidpoint"][drift] < 1e-10
        assert rows["BDF2"][drift] > 1e-8  # so the flow moves, and the measure can see a drift


def test_rossby_haurwitz(run):
    summary = run(rossby_haurwitz, levels=(3, 4), until=1.0, dt=0.02)
    assert_converges(*differences(summary), limit_within=0.003)


@coarse_on_purpose
@pytest.mark.parametrize(
    ("case", "options", "cause"),
    [
        (cavity, {"reynolds": (0.0,)}, "must be positive"),
        (cylinder_steady, {"refinements": -1}, "0 or more"),
        (cylinder_steady, {"refinements": 20}, "at most 6"),
        (cavity, {"order": 0}, "order"),
        (cylinder_shedding, {"refinements": 0, "spin_up": 0.05}, "Run for longer"),
        (cylinder_shedding, {"refinements": 0, "spin_up": 0.0}, "Run for longer"),
        (rossby_haurwitz, {"until": 0.0}, "must be positive"),
    ],
)
def test_unusable_options_are_refused(run, case, options, cause):
    with pytest.raises(DecflowError, match=cause):
        run(case, **options)
