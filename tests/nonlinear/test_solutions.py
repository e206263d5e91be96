"""Newton's method returns only solutions, and those on the branch that it starts on."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

from decflow import (
    BDF2,
    ConvergenceError,
    Dirichlet,
    Equation,
    HighOrderHodge,
    ImplicitMidpoint,
    Neumann,
    RungeKutta4,
    SemiImplicitEuler,
    Simulation,
    meshes,
)

FED = {"left": Dirichlet(1), "*": Neumann()}
ENDS = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}
KINDS = pytest.mark.parametrize("stationary", [True, False])


def strip(n):
    return meshes.right((n, 1), box=(0, 1, 0, 1 / n))


def equation(formula, mesh, boundary, stationary=False):
    class Given(Equation):
        algebraic = ("u",) if stationary else ()
        rate = formula

    return Given(mesh, boundary=boundary)


def reacting(reaction, mesh, boundary=FED, stationary=False):
    def rate(self, u, time):
        return self.diffusion(u, time) + reaction(u)

    return equation(rate, mesh, boundary, stationary)


@KINDS
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_huge_jacobian_does_not_pass_for_convergence(stationary, unit):
    """The uptake is 50 wherever u > 0, so u = (1 − 5x)² up to x = 0.2."""
    fed = {"left": Dirichlet(unit), "*": Neumann()}
    uptake = reacting(lambda u: -50 * unit * u / (1e-9 * unit + abs(u)), strip(20), fed, stationary)
    u = Simulation(uptake, initial={"u": 0}).run_to_steady_state().field("u")
    assert u.at((0.1, 0)) == pytest.approx(0.25 * unit, rel=0.01)


@pytest.mark.parametrize("integrator", [BDF2(0.5), SemiImplicitEuler(0.5)], ids=repr)
def test_nor_does_one_kept_from_an_earlier_time_step(integrator):
    """u'' = 0.1, so u(1) = 0.95."""
    uptake = reacting(lambda u: -0.1 * u / (1e-12 + abs(u)), strip(8))
    u = Simulation(uptake, integrator).run(10).field("u")
    assert u.at((1, 0)) == pytest.approx(0.95, abs=1e-3)


@KINDS
@pytest.mark.parametrize("saturation", [0.1, 1e-4])
def test_monod_uptake_stays_on_its_side_of_the_pole(stationary, saturation):
    monod = reacting(lambda u: -20 * u / (u + saturation), strip(32), stationary=stationary)
    u = Simulation(monod, initial={"u": 1}).run_to_steady_state().field("u")
    assert u.values.min() > -1e-6
    if saturation < 1e-3:  # u = (1 − √10 x)²
        assert u.at((0.125, 0)) == pytest.approx((1 - 0.125 * 10**0.5) ** 2, rel=0.01)


def test_a_double_pole_at_high_order():
    """Substrate inhibition."""

    def uptake(u):
        return 8 * u / (u + 0.2) ** 2

    def slope(x, y):
        return y[1], uptake(y[0])

    x = np.linspace(0, 1, 50)
    guess = np.exp(-8 * x) * np.array([[1], [-8]])
    true = solve_bvp(slope, lambda a, b: (a[0] - 1, b[1]), x, guess, tol=1e-6).sol(0.25)[0]
    inhibited = reacting(lambda u: -uptake(u), HighOrderHodge(strip(8), order=3), stationary=True)
    u = Simulation(inhibited).run_to_steady_state().field("u")
    assert u.at((0.25, 0)) == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize("integrator", [BDF2(0.03), SemiImplicitEuler(0.4), BDF2()], ids=repr)
def test_a_time_step_does_not_cross_a_pole(integrator):
    """The substrate runs out at time 1."""
    batch = reacting(lambda u: -u / (u + 1e-6), meshes.right(1), Neumann())
    u = Simulation(batch, integrator, {"u": 1}).run(1.5).field("u")
    assert np.abs(u.values).max() < 1e-5


@pytest.mark.parametrize("kind", [ImplicitMidpoint, RungeKutta4, SemiImplicitEuler])
def test_a_step_that_has_no_solution_before_the_pole_fails(kind):
    """u' = 1 / (1 − u)² reaches its pole at time 1/3."""
    pulled = reacting(lambda u: 1 / (1 - u) ** 2, meshes.right(1), Neumann())
    with pytest.raises(ConvergenceError, match="smaller dt"):
        Simulation(pulled, kind(0.2)).run(1)


def test_a_narrow_peak_is_no_pole():
    def reaction(u):
        return 1 - u + 0.5 * np.exp(-(((u - 0.4) / 1e-3) ** 2))

    peaked = reacting(reaction, meshes.right(1), Neumann(), stationary=True)
    np.testing.assert_allclose(Simulation(peaked).run_to_steady_state().field("u").values, 1)


@KINDS
@pytest.mark.parametrize("power", [2, 4])
def test_a_diffusivity_that_vanishes_at_the_start(stationary, power):
    """u^(power + 1) is linear in x."""
    porous = equation(lambda s, u, t: s.diffusion(u, t, u**power), strip(16), ENDS, stationary)
    u = Simulation(porous, initial={"u": 0}).run_to_steady_state().field("u")
    assert u.at((0.5, 0)) == pytest.approx(0.5 ** (1 / (power + 1)), rel=0.02)


@KINDS
def test_a_jacobian_that_vanishes_everywhere(stationary):
    """−(|u'|² u')' = 1 gives u(1/2) = (3/4) 2^(−4/3)."""

    def rate(self, u, time):
        return self.diffusion(u, time, (self.gradient(u) ** 2).sum(axis=0)) + 1

    ends = {"left": Dirichlet(0), "right": Dirichlet(0), "*": Neumann()}
    mesh = meshes.right((16, 3), box=(0, 1, 0, 0.2))
    u = Simulation(equation(rate, mesh, ends, stationary)).run_to_steady_state().field("u")
    assert u.at((0.25, 0.1)) == pytest.approx(0.75 * (2 ** (-4 / 3) - 4 ** (-4 / 3)), rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_stationary_equation_of_either_sign_leaves_a_singular_start(sign):
    def rate(self, u, time):
        return sign * (self.diffusion(u, time) + 2 - u**3 - u**5)

    u = Simulation(equation(rate, strip(4), Neumann(), True)).run_to_steady_state().field("u")
    np.testing.assert_allclose(u.values, brentq(lambda v: 2 - v**3 - v**5, 0, 2))
