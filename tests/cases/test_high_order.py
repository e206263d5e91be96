"""The benchmarks with HighOrderHodge, and its rates on meshes with slivers."""

import pytest

from decflow import (
    BDF3,
    Boussinesq,
    HighOrderHodge,
    Results,
    Simulation,
    StreamFunctionNS,
    convergence_rate,
    exact,
    meshes,
)
from decflow.cases import (
    cavity,
    cylinder_shedding,
    cylinder_steady,
    heated_cavity,
    inviscid,
    rayleigh_benard,
    taylor_couette,
)
from decflow.cases.paper.shared.families import square

WAVE = exact.SecondTravelingWave()


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(Results, "figure", lambda *_: None)  # drawing takes longer than solving

    def summary_of(case, **options):
        case.run(Results(tmp_path, quiet=True), **options)
        return Results.load(tmp_path)

    return summary_of


def differences(summary):
    return [abs(row["relative_difference"]) for row in summary["comparison"]]


@pytest.mark.filterwarnings("error::decflow.DecflowWarning")
@pytest.mark.parametrize(
    ("case", "options", "tolerance"),
    [
        (cavity, {"reynolds": (1000,)}, 2e-5),
        (heated_cavity, {"rayleigh": (1e6,)}, 1e-5),
        (taylor_couette, {"layers": (2,)}, 1e-8),
        pytest.param(rayleigh_benard, {}, 1e-6, marks=pytest.mark.slow),
    ],
)
def test_a_benchmark_at_order_6(run, case, options, tolerance):
    assert max(differences(run(case, order=6, **options))) < tolerance


def test_the_steady_cylinder_to_seven_digits(run):
    summary = run(cylinder_steady, order=6)
    drag, lift, pressure_difference = differences(summary)
    assert summary["comparison"][0]["triangles"] <= 500
    assert drag < 1e-7
    assert max(lift, pressure_difference) < 1e-4


@pytest.mark.slow
def test_vortex_shedding_to_three_digits(run):
    summary = run(cylinder_shedding, order=5, spin_up=5.0, settle=2.0)
    assert summary["comparison"][0]["triangles"] <= 1000
    assert max(differences(summary)) < 1e-3


def test_the_midpoint_rule_keeps_energy_and_enstrophy(run):
    bdf2, midpoint = run(inviscid, order=4, n=6, steps=40, dt=0.03)["drift"]
    for drift in "energy_drift", "enstrophy_drift":
        assert midpoint[drift] < 1e-12
        assert bdf2[drift] > 1e-8


def on_slivers(regular, seed):
    """The star of order 4, after half the triangles are made non-Delaunay."""
    return HighOrderHodge(meshes.distorted(regular, 0.5, seed=seed), order=4)


def rate(sims, name):
    edges = [sim.equation.hodge.base_mesh.mean_edge_length for sim in sims]
    errors = [sim.field(name).error(getattr(sim.equation.exact, name)) for sim in sims]
    return convergence_rate(edges, errors)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
@pytest.mark.parametrize("seed", range(5))
def test_kovasznay_flow_on_slivers(seed):
    wake = exact.Kovasznay()
    stars = [on_slivers(meshes.delaunay(n, box=wake.box, seed=seed), seed) for n in (4, 9, 17, 34)]
    flows = [StreamFunctionNS.from_exact(star, wake) for star in stars]
    sims = [Simulation(flow).run_to_steady_state() for flow in flows]
    assert rate(sims, "stream_function") >= 4
    assert rate(sims, "vorticity") >= 2.5


def second_wave(star):
    return Simulation(Boussinesq.from_exact(star, WAVE), BDF3(WAVE.final_time / 100))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_second_wave_on_the_papers_slivers(seed):
    stars = [on_slivers(square(n), seed) for n in (4, 8, 16, 32)]
    sims = [second_wave(star).run(until=WAVE.final_time) for star in stars]
    assert rate(sims, "stream_function") >= 4
    assert rate(sims, "vorticity") >= 2.5
    assert rate(sims, "temperature") >= 2.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_second_wave_on_random_slivers_is_as_accurate_as_its_interpolant(seed):
    """A rate on these meshes mostly tells how large the triangles at the steep corner are."""
    for n in 4, 9, 17:
        sim = second_wave(on_slivers(meshes.delaunay(n, box=WAVE.box, seed=seed), seed))
        # The wave is exponential, so the interpolant's relative error is the same at all times.
        interpolant = sim.field("temperature").error(WAVE.temperature)
        sim.run(until=WAVE.final_time)
        assert sim.field("temperature").error(WAVE.temperature) < 1.5 * interpolant
