"""Eigenvalues and modes, against exact spectra and dense linear algebra."""

import pickle

import numpy as np
import pytest
from scipy import linalg

from decflow import (
    BDF3,
    DecflowError,
    Dirichlet,
    Equation,
    HighOrderHodge,
    Neumann,
    Simulation,
    Slip,
    StreamFunctionNS,
    Wall,
    meshes,
)
from decflow.simulation.simulation import discrete_state
from tests.integrators.problems import Pointwise, cavity, heated_cavity

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


class Heat(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time)


class Sound(Equation):
    """Its two unknowns differ by eight orders of magnitude."""

    unknowns = ("u", "v")

    def rate(self, values, time):
        u, v = values
        return np.array([v, 1e16 * self.diffusion(u, time)])


class Inert(Equation):
    """Half of its spectrum is one eigenvalue, zero."""

    unknowns = ("u", "v")

    def rate(self, values, time):
        u, v = values
        return np.array([self.diffusion(u, time), 0 * v])


def dense_distances(sim, near, count):
    system, state = discrete_state(sim)
    matrices = system.free_jacobian(state, sim.time), system.free_mass
    rates = linalg.eigvals(*(matrix.tocsr().toarray() for matrix in matrices))
    return np.sort(np.abs(rates[np.isfinite(rates)] - near))[:count]


def torus(n):
    return meshes.right(n).periodic("left", "right").periodic("bottom", "top")


SIMULATIONS = {
    "multiple eigenvalues, and zero": lambda: Simulation(Heat(torus(8))),
    "a large kernel": lambda: Simulation(Inert(meshes.delaunay(7), boundary=Dirichlet(0))),
    "cavity": lambda: Simulation(cavity(meshes.delaunay(10), 200)).run_to_steady_state(),
    "heated": lambda: Simulation(heated_cavity(meshes.right(8), 1e4)).run_to_steady_state(),
    "tiny": lambda: Simulation(Heat(meshes.right(3), boundary=Dirichlet(0))),
}


@pytest.mark.parametrize("near", [0, -40, -3 + 2j])
@pytest.mark.parametrize("name", SIMULATIONS)
def test_rates_are_the_nearest_of_the_dense_spectrum(name, near):
    sim = SIMULATIONS[name]()
    rates = sim.modes(7, near).rates
    expected = dense_distances(sim, near, 7)
    np.testing.assert_allclose(np.abs(rates - near), expected, rtol=1e-6, atol=1e-6)


def test_a_shift_on_an_eigenvalue_and_repeated_calls():
    sim = Simulation(Heat(meshes.delaunay(8), boundary=Dirichlet(0)))
    rates = sim.modes(5).rates
    np.testing.assert_array_equal(sim.modes(5).rates, rates)
    np.testing.assert_allclose(sim.modes(4, near=rates[0]).rates, rates[:4], rtol=1e-8)


def test_waves_in_awkward_units():
    mesh = meshes.delaunay(10)
    heat = Simulation(Heat(mesh, boundary=Dirichlet(0))).modes(3).rates
    sound = Simulation(Sound(mesh, boundary=Dirichlet(0)))
    expected = 1e8j * np.sqrt(-heat.real)
    np.testing.assert_allclose(sound.modes(3, near=4e8j).rates, expected, rtol=1e-6)
    np.testing.assert_allclose(sound.modes(2).rates, [expected[0], -expected[0]], rtol=1e-6)


def test_infinite_eigenvalues_are_dropped():
    held = Pointwise(("u", "v", "p"), ("p",), lambda u, v, p, t: (p - u, p - 3 * v, u + v))
    modes = Simulation(held).modes(10)
    np.testing.assert_allclose(modes.rates, [-2] * 4, rtol=1e-6)
    np.testing.assert_allclose(modes.field("p").values, -modes.field("u").values, atol=1e-6)


def test_derived_fields_of_the_slowest_stokes_mode():
    modes = Simulation(StreamFunctionNS(meshes.right(24), viscosity=0.5, boundary=Slip())).modes(1)
    assert modes.rates[0] == pytest.approx(-(np.pi**2), rel=0.01)

    def psi(x):
        return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])

    def velocity(x):
        return np.pi * np.array([psi([x[0], x[1] + 0.5]), -psi([x[0] + 0.5, x[1]])])

    assert modes.field("stream_function", 0).error(psi) < 0.01
    assert modes.field("vorticity", 0).error(lambda x: 2 * np.pi**2 * psi(x)) < 0.01
    assert modes.field("velocity", 0).error(velocity) < 0.02


def test_a_complex_mode_predicts_how_a_disturbance_evolves():
    flow = cavity(meshes.right(8), 100)
    base = Simulation(flow).run_to_steady_state()
    modes = base.modes(1, near=-1 + 1j)
    assert modes.rates[0].imag > 0.1
    psi = base.field("stream_function").values
    real, imag = (modes.field("stream_function", 0, part=p).values for p in ("real", "imag"))
    run = Simulation(flow, BDF3(0.02), {"stream_function": psi + 1e-6 * real}).run(1)
    expected = ((real + 1j * imag) * np.exp(modes.rates[0])).real
    found = (run.field("stream_function").values - psi) / 1e-6
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda sim: sim.modes(0), "count"),
        (lambda sim: sim.modes(near="low"), "near"),
        (lambda sim: sim.modes(near=np.nan), "near"),
        (lambda sim: sim.modes(2).field("u", 2), "no mode 2"),
        (lambda sim: sim.modes(2).field("v", 0), "one of 'u'"),
        (lambda sim: sim.modes(2).field("u", 0, part="abs"), "part"),
    ],
)
def test_bad_input_is_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt(Simulation(Heat(meshes.right(2), boundary=Neumann())))


class Maxwell(Equation):
    unknowns = {"electric": 1, "magnetic": 2}

    def rate(self, forms, time):
        e, b = forms
        return b.star(self.hodge).d(), -e.d()


class Chain(Equation):
    """Each eigenvalue of the Laplacian is triple, and has one mode."""

    unknowns = ("a", "b", "c")

    def rate(self, values, time):
        a, b, c = (self.diffusion(each, time) for each in values)
        return a + values[1], b + values[2], c


@pytest.mark.parametrize("mesh", [meshes.right(2), meshes.delaunay(5), meshes.cube(2)], ids=repr)
def test_a_kernel_smaller_or_larger_than_the_count(mesh):
    sim = Simulation(Maxwell(mesh, boundary=Dirichlet(0)))
    np.testing.assert_allclose(np.abs(sim.modes().rates), dense_distances(sim, 0, 6), atol=1e-8)


def test_defective_eigenvalues_at_the_shift():
    mesh = meshes.delaunay(6)
    heat = Simulation(Heat(mesh, boundary=Neumann())).modes(3).rates.real
    sound = Simulation(Sound(mesh, boundary=Neumann())).modes().rates / 1e8
    np.testing.assert_allclose(np.abs(sound) ** 2, np.repeat(-heat, 2), atol=1e-7)
    chain = Simulation(Chain(mesh, boundary=Neumann())).modes().rates
    np.testing.assert_allclose(chain, np.repeat(heat[:2], 3), atol=1e-3)


@pytest.mark.parametrize("near", [0, -30 + 1j])
def test_the_modes_of_a_multiple_eigenvalue_are_real_and_orthogonal(near):
    modes = Simulation(Heat(HighOrderHodge(torus(3), order=3))).modes(7, near)
    assert not modes.rates.imag.any()
    fields = [modes.field("u", k) for k in range(7)]
    gram = np.array([[(a * b).integral() for a in fields] for b in fields])
    sizes = np.sqrt(gram.diagonal())
    np.testing.assert_allclose(gram / np.outer(sizes, sizes), np.eye(7), atol=1e-6)


@pytest.mark.parametrize("speed", [0, 1])
def test_a_modes_pressure_does_not_depend_on_the_units(speed):
    class Thinning(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return self.viscosity / (1 + fields["strain_rate"] ** 2) ** 0.25

    def pressure(unit):
        lid = Wall(lambda x: (speed * unit * np.sin(np.pi * x[0] / unit) ** 2, 0))
        mesh = meshes.right(6, box=(0, unit, 0, unit))
        flow = Thinning(mesh, viscosity=0.1 * unit**2, boundary={"top": lid, "*": Wall()})
        return Simulation(flow).run_to_steady_state().modes(1).field("pressure").values

    expected = pressure(1)
    np.testing.assert_allclose(pressure(1e-4), expected, atol=1e-5 * np.abs(expected).max())


def test_modes_can_leave_a_process():
    modes = Simulation(cavity(meshes.right(4), 10)).run_to_steady_state().modes(2)
    copy = pickle.loads(pickle.dumps(modes))
    np.testing.assert_array_equal(copy.rates, modes.rates)
    np.testing.assert_allclose(copy.field("velocity", 1).values, modes.field("velocity", 1).values)
