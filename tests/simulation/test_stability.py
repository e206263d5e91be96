"""Unstable steady states: the warning, and the way to a stable one."""

import numpy as np
import pytest

from decflow import (
    BDF2,
    Boussinesq,
    ConvergenceError,
    DecflowWarning,
    DirectSolver,
    Dirichlet,
    Equation,
    LinearSolver,
    Neumann,
    Simulation,
    Slip,
    Wall,
    heat_flow,
    meshes,
)
from tests.integrators.problems import Cubic, cavity, heated_cavity

pytestmark = [
    pytest.mark.filterwarnings("error:This steady state is unstable"),
    pytest.mark.filterwarnings("ignore:The mesh is too coarse"),
]
WIDE = ((0, 2), (0, 1))


def heated_from_below(mesh, rayleigh, walls=None):
    sides = {"*": Neumann()} if len(mesh.boundaries) > 2 else {}
    return Boussinesq(
        mesh,
        viscosity=0.71,
        diffusivity=1,
        expansion=0.71 * rayleigh,
        gravity=(0, -1),
        boundary=walls or Wall(),
        thermal_boundary={"bottom": Dirichlet(1), "top": Dirichlet(0), **sides},
    )


def layer(n):
    return meshes.right(n, WIDE).periodic("left", "right")


class Brusselator(Equation):
    """Its uniform state (1, 3) oscillates away at the rate 1/2 ± i √3/2."""

    unknowns = ("u", "v")

    def rate(self, values, time):
        u, v = values
        reaction = u**2 * v - 3 * u
        return np.array([1 - u + reaction, -reaction]) + [self.diffusion(w, time) for w in values]


class Runaway(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + 30 * u


class Bratu(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + 3 * np.exp(u)


def test_a_box_heated_from_below():
    """Nu = 2.158 at Ra 1e4 (Ouertatani et al. 2008)."""
    sim = Simulation(heated_from_below(meshes.right(24), 1e4))
    with pytest.warns(DecflowWarning, match="stable=True"):
        assert heat_flow(sim.run_to_steady_state(), "bottom") == pytest.approx(1)
    sim.run_to_steady_state(stable=True)
    assert heat_flow(sim, "bottom") == pytest.approx(2.158, rel=0.02)


@pytest.mark.parametrize(("walls", "critical"), [(Wall(), 1708), (Slip(), 779)])
def test_a_periodic_layer_whose_modes_come_in_pairs(walls, critical):
    """The critical Rayleigh numbers are those for the wavenumber π."""
    Simulation(heated_from_below(layer(16), 0.85 * critical, walls)).run_to_steady_state()
    sim = Simulation(heated_from_below(layer(16), 1.5 * critical, walls))
    with pytest.warns(DecflowWarning, match="stable=True"):
        sim.run_to_steady_state()
    assert heat_flow(sim.run_to_steady_state(stable=True), "bottom") > 2 * 1.3
    sim.run_to_steady_state()


@pytest.mark.slow
def test_rolls_that_the_mesh_does_not_pin_raise_no_alarm():
    mesh = meshes.delaunay(12, WIDE).periodic("left", "right")
    flow = heated_from_below(mesh, 4000)
    rolls = Simulation(flow).run_to_steady_state(stable=True)
    largest = []
    for shift in np.arange(8) / 8:
        moved = {
            name: rolls.field(name).at((mesh.points + (shift, 0)) % (2, 9))
            for name in flow.unknowns
        }
        sim = Simulation(flow, initial=Simulation(flow, initial=moved)).run_to_steady_state()
        largest.append(sim.modes(1).rates[0].real)
    assert max(largest) > 0.05


@pytest.mark.parametrize("integrator", [None, BDF2(0.2)], ids=repr)
def test_a_users_equation(integrator):
    equation = Cubic(meshes.delaunay(6), boundary=Neumann())
    assert (
        not Simulation(equation, integrator).run_to_steady_state(stable=False).field("u").maximum()
    )
    with pytest.warns(DecflowWarning, match="stable=True"):
        Simulation(equation, integrator).run_to_steady_state()
    sim = Simulation(equation, integrator).run_to_steady_state(1e-6, stable=True)
    np.testing.assert_allclose(np.abs(sim.field("u").values), 1, rtol=1e-5)


@pytest.mark.slow
def test_the_upper_branch_of_bratus_problem_falls_to_the_lower():
    """One way along its growing mode the solution blows up."""
    bratu = Bratu(meshes.right(8), boundary=Dirichlet(0))
    hump = Simulation(
        bratu, initial={"u": lambda x: 3.6 * np.prod(np.sin(np.pi * x), axis=0) ** 1.5}
    )
    with pytest.warns(DecflowWarning, match="stable=True"):
        sim = Simulation(bratu, initial=hump).run_to_steady_state()
    assert sim.field("u").maximum() > 3
    assert sim.run_to_steady_state(stable=True).field("u").maximum() == pytest.approx(
        0.27, abs=0.01
    )


@pytest.mark.parametrize(
    ("equation", "initial", "cause"),
    [
        (Brusselator(meshes.right(4), boundary=Neumann()), {"u": 1, "v": 3}, "frequency 0.866"),
        (Runaway(meshes.right(6), boundary=Dirichlet(0)), None, "No stable steady state"),
    ],
)
def test_no_stable_state_is_an_error(equation, initial, cause):
    with pytest.raises(ConvergenceError, match=cause):
        Simulation(equation, initial=initial).run_to_steady_state(stable=True)


def test_a_slow_mode_is_followed_until_it_cannot_fall_back():
    """The fast unknown is nonlinear in u long before the growth of u slows down."""

    class Slaved(Equation):
        unknowns = ("u", "v")

        def rate(self, values, time):
            u, v = values
            spreading = [self.diffusion(each, time) for each in values]
            return spreading[0] + (0.1 - 1e-4 * v) * u, spreading[1] + 100 * (u**2 - v)

    sim = Simulation(Slaved(meshes.right(2), boundary=Neumann())).run_to_steady_state(stable=True)
    np.testing.assert_allclose(sim.field("v").values, 1000)


class Counting(LinearSolver):
    def __init__(self):
        self.factorizations = self.solves = 0

    def factorize(self, matrix):
        self.factorizations += 1
        solve = DirectSolver().factorize(matrix)

        def counted(load):
            self.solves += 1
            return solve(load)

        return counted


@pytest.mark.parametrize("make", [lambda m: cavity(m, 400), lambda m: heated_cavity(m, 1e5)])
def test_the_check_costs_a_few_solves_on_a_stable_state(make):
    checked, unchecked = Counting(), Counting()
    Simulation(make(meshes.right(24)), solver=checked).run_to_steady_state()
    Simulation(make(meshes.right(24)), solver=unchecked).run_to_steady_state(stable=False)
    assert checked.factorizations == unchecked.factorizations
    assert 0 < checked.solves - unchecked.solves <= unchecked.solves / 2
