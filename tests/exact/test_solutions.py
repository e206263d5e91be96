"""The exact solutions satisfy their equations, by central differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from decflow import DecflowError, exact

H, T = 1e-4, 0.07
WAVE = {"a": 0.8, "b": 1.3, "c": -0.7, "w": 0.4, "beta": 2.0, "theta1": 0.3, "diffusivity": 0.3}
WAVES = [
    exact.TravelingWave(),
    exact.SecondTravelingWave(),
    exact.TravelingWave(u1=0.5, **WAVE),
    exact.SecondTravelingWave(x0=0.2, **WAVE),
]
FLOWS = [
    exact.Poiseuille(viscosity=0.3, speed=2),
    exact.TaylorGreen(viscosity=0.3),
    exact.TaylorGreen(viscosity=0.3, steady=False),
    exact.Kovasznay(reynolds=25),
    exact.TaylorCouette(inner=0.5, outer=3, inner_rotation=2, outer_rotation=-1),
    *WAVES,
]


def points(dim):
    return np.random.default_rng(0).uniform(0.3, 0.9, (dim, 20))


def steps(x):
    return H * np.eye(len(x))[..., None]


def gradient(f, x):
    return np.array([f(x + h, T) - f(x - h, T) for h in steps(x)]) / (2 * H)


def laplacian(f, x):
    return sum(f(x + h, T) - 2 * f(x, T) + f(x - h, T) for h in steps(x)) / H**2


def material_rate(f, velocity, x):
    carried = np.einsum("d...n,dn->...n", gradient(f, x), velocity(x, T))
    return (f(x, T + H) - f(x, T - H)) / (2 * H) + carried


def assert_balanced(*terms):
    assert np.abs(sum(terms)).max() <= 2e-5 * max(np.abs(term).max() for term in terms)


@pytest.mark.parametrize("flow", FLOWS, ids=repr)
def test_flows_satisfy_navier_stokes(flow):
    x = points(2)
    assert_balanced(flow.velocity(x, T), gradient(flow.stream_function, x)[::-1] * [[-1], [1]])
    slopes = gradient(flow.velocity, x)
    assert_balanced(flow.vorticity(x, T), slopes[1, 0], -slopes[0, 1])
    push = flow.forcing(x) if hasattr(flow, "forcing") else 0 * x
    if hasattr(flow, "temperature"):
        push = -flow.expansion * np.outer(flow.gravity, flow.temperature(x, T))
    assert_balanced(
        material_rate(flow.velocity, flow.velocity, x),
        gradient(flow.pressure, x),
        -flow.viscosity * laplacian(flow.velocity, x),
        -push,
    )
    assert flow.steady == np.array_equal(flow.velocity(x, 0), flow.velocity(x, T))


@pytest.mark.parametrize("wave", WAVES, ids=repr)
def test_waves_carry_their_temperature(wave):
    x = points(2)
    assert_balanced(
        material_rate(wave.temperature, wave.velocity, x),
        -wave.diffusivity * laplacian(wave.temperature, x),
    )


def test_the_paper_stops_its_waves_at_a_fifth():
    assert [wave.final_time for wave in WAVES[:2]] == pytest.approx([0.2, 0.2])


def test_couette_turns_with_its_circles():
    assert_allclose(FLOWS[4].velocity(np.array([[0.5, 3], [0, 0]])), [[0, 0], [1, -3]])


@pytest.mark.parametrize(
    ("solution", "dim"), [(exact.Quadratic(), 2), (exact.Quadratic(), 3), (exact.SinSinh(), 2)]
)
def test_potentials_satisfy_poisson(solution, dim):
    x = points(dim)
    assert_allclose(-laplacian(solution.u, x), solution.source(x), atol=1e-4)


def on_sphere():
    """Functions of direction alone have their surface derivatives there."""
    return points(3) / np.linalg.norm(points(3), axis=0)


@pytest.mark.parametrize(("degree", "order"), [(1, 0), (3, 2), (4, 4)])
def test_spherical_harmonics_are_eigenfunctions(degree, order):
    harmonic, x = exact.SphericalHarmonic(degree, order), on_sphere()
    assert_balanced(laplacian(harmonic.u, x), harmonic.source(x))


@pytest.mark.parametrize("wavenumber", [1, 4])
def test_rossby_haurwitz_satisfies_euler(wavenumber):
    wave, x = exact.RossbyHaurwitz(rotation=0.7, amplitude=2, wavenumber=wavenumber), on_sphere()
    assert_balanced(wave.velocity(x, T), np.cross(x, gradient(wave.stream_function, x), axis=0))
    assert_balanced(wave.vorticity(x, T), laplacian(wave.stream_function, x))
    assert np.abs(material_rate(wave.vorticity, wave.velocity, x)).max() < 1e-4


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: exact.TravelingWave(viscosity=0.1), "SecondTravelingWave"),
        (lambda: exact.TravelingWave(w=1), "c \\+ w"),
        (lambda: exact.SecondTravelingWave(b=0), "b "),
        (lambda: exact.TravelingWave(beta=np.nan), "beta"),
        (lambda: exact.TravelingWave(c=0).final_time, "stands still"),
        (lambda: exact.TaylorCouette(inner=2), "smaller"),
        (lambda: exact.SphericalHarmonic(2, 3), "order"),
        (lambda: exact.SphericalHarmonic(2.5), "whole number"),
        (lambda: exact.RossbyHaurwitz(wavenumber=2.5), "whole number"),
        (lambda: exact.Kovasznay(reynolds=0), "positive"),
        (lambda: exact.Poiseuille(viscosity=-1), "negative"),
    ],
)
def test_parameters_without_a_solution_are_refused(make, cause):
    with pytest.raises(DecflowError, match=cause):
        make()
