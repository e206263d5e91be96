"""Accuracy and invariants of the Navier-Stokes equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Inflow, Outflow, Simulation, Slip, StreamFunctionNS, Wall, exact, meshes
from tests.equations import support
from tests.equations.support import HODGES, TILT, cavity, rate, steady
from tests.meshes_for_tests import named, rebuilt

SOLUTIONS = [exact.Poiseuille(), exact.TaylorGreen(), exact.Kovasznay()]


def errors(hodge, solution, **options):
    return steady(StreamFunctionNS.from_exact(hodge, solution, **options)).errors()


@pytest.mark.parametrize("solution", SOLUTIONS, ids=repr)
@pytest.mark.parametrize("family", ["right", "acute"])
@pytest.mark.parametrize("advection", ["flux", "wedge"])
def test_second_order(solution, family, advection):
    level = 4 if isinstance(solution, exact.Kovasznay) else 3
    box = solution.box
    coarse = meshes.right(16, box) if family == "right" else meshes.acute(level, box)
    both = [errors(mesh, solution, advection=advection) for mesh in (coarse, coarse.refined())]
    assert rate([e["stream_function"] for e in both]) > 1.85
    assert rate([e["velocity"] for e in both]) > 1.7
    assert rate([e["pressure"] for e in both]) > (1.6 if family == "right" else 0.9)


@pytest.mark.parametrize("hodge", HODGES.values(), ids=HODGES)
def test_every_hodge_solves_kovasznay(hodge):
    found = errors(hodge(meshes.acute(4, exact.Kovasznay.box)), exact.Kovasznay())
    assert found["stream_function"] < 0.02
    assert found["pressure"] < 0.2


def test_the_first_order_reconstruction_is_first_order():
    options = {"reconstruction": "first_order"}
    both = [errors(meshes.right(n), exact.Poiseuille(), **options)["velocity"] for n in (8, 16)]
    assert 0.9 < rate(both) < 1.3


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_numbering_and_similarity_change_nothing(scale):
    def results(mesh, turn, scale, shift):
        def placed(points):
            return scale * (np.asarray(points) @ turn.T + shift)

        boundary = {"left": Inflow(turn @ (1, 0.2)), "right": Outflow(), "top": Slip(), "*": Wall()}
        mesh = rebuilt(mesh, placed(mesh.points), seed=shift or None)
        sim = steady(StreamFunctionNS(mesh, viscosity=0.1 * scale, boundary=boundary))
        at = placed(support.obstacle(8).points[[12, 30, 50, 60]] + 0.01)
        return np.r_[
            (sim.field("velocity").at(at) @ turn).ravel(),
            sim.field("vorticity").at(at) * scale,
            sim.field("pressure").at(at),
            np.diff(sim.field("stream_function").at(at)) / scale,
            df.force(sim, "body") @ turn / scale,
        ]

    mesh, turn = support.obstacle(8), np.array([[0.6, -0.8], [0.8, 0.6]])
    assert_allclose(results(mesh, turn, scale, 5), results(mesh, np.eye(2), 1, 0), atol=1e-7)


def swirl(x):
    waves = np.sin(2 * np.pi * x[::-1] + 1) + np.cos(2 * np.pi * x.sum(axis=0))
    return waves + 0.3


@pytest.mark.parametrize("name", ["distorted", "annulus", "channel", "flat torus", "torus"])
def test_no_cell_gains_or_loses_fluid(name):
    mesh = named(name)
    flow = StreamFunctionNS(mesh, viscosity=1, boundary=Wall())
    sim = Simulation(flow, df.BDF2(1e-3), initial={"velocity": swirl}).run(3e-3)
    flux = flow._system.formulation.momentum.velocities.flux @ sim._progress.state
    leaks = np.r_[mesh.d(1) @ flux, flux[mesh.boundary_facets]]
    assert np.abs(leaks).max() < 1e-13 * np.abs(flux).max()


def test_inviscid_flow_keeps_energy_and_enstrophy():
    mesh = meshes.distorted(meshes.right(8), 0.3).periodic("left", "right")
    flow = StreamFunctionNS(mesh.periodic("bottom", "top"), viscosity=0)
    sim = Simulation(flow, df.ImplicitMidpoint(0.01), initial={"velocity": swirl})

    def invariants():
        state, w = sim._progress.state, sim.field("vorticity")
        return [state @ (flow._system.mass @ state), w.weights @ w.values**2]

    before = invariants()
    sim.run(0.3)
    assert_allclose(invariants(), before, rtol=1e-12)


@pytest.mark.parametrize("start", ["velocity", "stream_function"])
def test_a_mean_flow_carries_decaying_vortices(start):
    vortices = exact.TaylorGreen(viscosity=0.1, steady=False)
    drift = np.array([[1], [0.5]])
    initial = {
        "velocity": lambda x: vortices.velocity(x) + drift,
        "stream_function": lambda x: vortices.stream_function(x) + x[1] - 0.5 * x[0],
    }

    def error(n):
        mesh = meshes.right(n, vortices.box).periodic("left", "right").periodic("bottom", "top")
        flow = StreamFunctionNS(mesh, viscosity=0.1)
        sim = Simulation(flow, df.BDF2(0.5 / n), initial={start: initial[start]}).run(0.5)
        return [
            sim.field("velocity").error(lambda x, t: vortices.velocity(x - drift * t, t) + drift),
            sim.field("pressure").error(lambda x, t: vortices.pressure(x - drift * t, t)),
        ]

    assert (rate(np.array([error(16), error(32)])) > 1.8).all()


def test_an_initial_vorticity_sets_the_flow():
    vortices = exact.TaylorGreen()
    flow = StreamFunctionNS.from_exact(meshes.right(24, vortices.box), vortices)
    sim = Simulation(flow, initial={"vorticity": vortices.vorticity})
    assert sim.errors()["stream_function"] < 0.02


@pytest.mark.parametrize("name", ["velocity", "stream_function", "vorticity"])
def test_a_result_serves_as_initial_data_as_a_field_or_as_its_values(name):
    flow = cavity(meshes.right(12), 1)
    result = steady(flow)
    for data in (result.field(name), result.field(name).values):
        psi = Simulation(flow, initial={name: data}).field("stream_function")
        assert psi.error(result.field("stream_function").values) < 0.2


def test_psi_is_zero_at_the_leftmost_of_the_lowest_vertices():
    flow = StreamFunctionNS(named("distorted"), viscosity=1, boundary=Inflow((2, 1)))
    psi = steady(flow).field("stream_function")
    assert_allclose(psi.values, psi.points @ (-1, 2), atol=1e-9)


def test_from_exact_keeps_the_constant_of_psi():
    wake = exact.Kovasznay()
    sim = Simulation(StreamFunctionNS.from_exact(meshes.right(8, wake.box), wake))
    assert sim.field("stream_function").at((-0.5, -0.5)) == pytest.approx(-0.5)


def test_a_tilted_plane_gives_the_flat_result():
    def run(mesh, frame):
        boundary = {"left": Inflow(frame @ (1, 0)), "right": Outflow(2), "top": Slip(), "*": Wall()}
        return steady(
            StreamFunctionNS(mesh, viscosity=0.1, boundary=boundary, forcing=frame @ (0, 1))
        )

    mesh = support.obstacle(8)
    flat, tilted = run(mesh, np.eye(2)), run(support.tilted(mesh), TILT[:, :2])
    assert_allclose(
        tilted.field("velocity").values @ TILT[:, :2], flat.field("velocity").values, atol=1e-8
    )
    assert_allclose(tilted.field("pressure").values, flat.field("pressure").values, atol=1e-8)


def test_viscosity_spares_a_rigid_rotation_of_the_sphere():
    def loss(level):
        flow = StreamFunctionNS(meshes.sphere(level), viscosity=1)
        sim = Simulation(flow, df.BDF2(0.05), initial={"stream_function": lambda x: x[2]}).run(0.5)
        assert sim.field("stream_function").integral() == pytest.approx(0, abs=1e-12)
        assert sim.field("pressure").error(lambda x: -(x[2] ** 2) / 2) < 0.2
        return sim.field("stream_function").error(lambda x: x[2])

    losses = [loss(2), loss(3)]
    assert losses[1] < 0.01
    assert rate(losses) > 1.8


def test_the_rossby_haurwitz_wave_has_its_speed():
    wave, mesh = exact.RossbyHaurwitz(), meshes.sphere(5)
    sim = Simulation(StreamFunctionNS.from_exact(mesh, wave), df.BDF2(0.004))
    x, y, z = mesh.points.T
    mode = sim.field("vorticity").weights * z * (x + 1j * y) ** 4
    before = sim.field("stream_function").values @ mode
    after = sim.run(0.2).field("stream_function").values @ mode
    assert np.angle(after / before) / (4 * 0.2) == pytest.approx(wave.speed, rel=0.01)


def test_flow_on_a_torus_keeps_its_harmonic_part():
    def around(x):
        return np.array([-x[1], x[0], 0 * x[2]]) / (x[0] ** 2 + x[1] ** 2)

    flow = StreamFunctionNS(meshes.torus(16), viscosity=0)
    sim = Simulation(flow, df.ImplicitMidpoint(0.2), initial={"velocity": around}).run(2)
    assert sim.field("velocity").error(around) < 0.03
