"""Flows on surfaces at high order, against exact solutions."""

import numpy as np
import pytest

import decflow as df
from decflow import HighOrderHodge, Simulation, StreamFunctionNS, meshes
from decflow.cases import rossby_haurwitz
from tests.equations.support import TILT, cavity, rate, steady, tilted


@pytest.mark.slow
def test_the_rossby_haurwitz_wave_has_its_speed_on_320_triangles():
    sim, speed = rossby_haurwitz.solve(2, until=0.4, dt=0.002, order=5)
    assert speed == pytest.approx(rossby_haurwitz.WAVE.speed, rel=1e-5)
    assert sim.errors()["velocity"] < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("hook", [False, True])
def test_viscous_modes_of_a_sphere_decay_with_the_curvature_term(hook):
    """The harmonic of degree `l` decays at the rate `ν (l (l + 1) − 2) / R²`."""

    class Hooked(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return 3 + 0 * fields["vorticity"]

    star = HighOrderHodge(meshes.sphere(1, radius=2), order=4)
    rates = Simulation((Hooked if hook else StreamFunctionNS)(star, viscosity=3)).modes(8).rates
    np.testing.assert_allclose(rates.real, [0] * 3 + [-3] * 5, atol=2e-3)


def test_a_rigid_rotation_has_its_pressure_at_the_full_order():
    def spin(x):
        return -x[1], x[0], 0

    def error(level):
        flow = StreamFunctionNS(HighOrderHodge(meshes.sphere(level), order=3), viscosity=0.1)
        pressure = Simulation(flow, initial={"velocity": spin}).field("pressure")
        return pressure.error(lambda x: (x[0] ** 2 + x[1] ** 2) / 2)

    assert rate([error(1), error(2)]) > 2.5


def test_a_tilted_cavity_is_the_planar_one():
    mesh = meshes.delaunay(3)
    plane = steady(cavity(HighOrderHodge(mesh, 4), viscosity=0.1))
    walls = {"top": df.Wall(tuple(TILT[:, 0])), "*": df.Wall()}
    space = steady(StreamFunctionNS(HighOrderHodge(tilted(mesh), 4), viscosity=0.1, boundary=walls))
    velocity = plane.field("velocity").values @ TILT[:, :2].T
    np.testing.assert_allclose(space.field("velocity").values, velocity, atol=1e-9)
    np.testing.assert_allclose(*(s.field("pressure").values for s in (plane, space)), atol=1e-8)
    np.testing.assert_allclose(*(df.wall_shear(s, "bottom").values for s in (plane, space)), 1e-6)


def test_a_torus_turns_rigidly_about_its_axis_through_its_handle():
    def spin(x):
        return -x[1], x[0], 0

    flow = StreamFunctionNS(HighOrderHodge(meshes.torus(8), order=4), viscosity=0.5)
    sim = Simulation(flow, df.BDF2(0.02), {"velocity": spin}).run(0.1)
    assert sim.field("velocity").error(spin) < 1e-3
