"""Differential-algebraic systems of index 1 and 2, against their exact solutions."""

import numpy as np
import pytest

from decflow import (
    BDF2,
    BDF3,
    ConvergenceError,
    DecflowError,
    ImplicitMidpoint,
    RungeKutta4,
    SemiImplicitEuler,
    Simulation,
)
from tests.integrators.problems import Pointwise

KINDS = [SemiImplicitEuler, BDF2, ImplicitMidpoint, BDF3, RungeKutta4]


def index_one():
    """u' = −a with sinh a = sinh u², so that u = 1 / (1 + t)."""
    return Pointwise(("u", "a"), ("a",), lambda u, a, t: (-a, np.sinh(u**2) - np.sinh(a)))


def index_two():
    """u + v = sin t is held by the multiplier p. From u = −v = 1/2, u − v is exp(−t)."""
    return Pointwise(("u", "v", "p"), ("p",), lambda u, v, p, t: (p - u, p - v, u + v - np.sin(t)))


PROBLEMS = {
    "index 1": (index_one, {"u": 1}, lambda t: {"u": 1 / (1 + t), "a": 1 / (1 + t) ** 2}),
    "index 2": (
        index_two,
        {"u": 2, "v": 1},  # not on the constraint
        lambda t: {"u": (np.sin(t) + np.exp(-t)) / 2, "p": (np.sin(t) + np.cos(t)) / 2},
    ),
}


def error(problem, integrator, until=1.0):
    make, initial, solution = PROBLEMS[problem]
    sim = Simulation(make(), integrator, initial).run(until)
    return max(np.abs(sim.field(n).values - v).max() for n, v in solution(until).items())


@pytest.mark.parametrize("problem", PROBLEMS)
def test_initial_values_are_made_consistent(problem):
    assert error(problem, None, until=0.0) < 1e-6


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_algebraic_unknowns_keep_the_order(problem, kind):
    steps = 4 if kind is RungeKutta4 else 20
    coarse, fine = (error(problem, kind(1 / n)) for n in (steps, 2 * steps))
    assert np.log2(coarse / fine) > kind.order - 0.3


@pytest.mark.parametrize("kind", [BDF2, BDF3])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_adaptive_steps(problem, kind):
    assert error(problem, kind(max_dt=0.05), until=0.2) < 1e-3


def test_the_midpoint_rule_does_not_ring():
    misses = []

    def note(sim):
        misses.append(np.abs(sim.field("a").values - sim.field("u").values ** 2).max())

    Simulation(index_one(), ImplicitMidpoint(0.2), {"u": 1, "a": 3}, [note]).run(1)
    assert max(misses) < 1e-12


@pytest.mark.parametrize("integrator", [BDF2(0.1), ImplicitMidpoint(0.1), RungeKutta4(0.1)])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_restart_is_bit_for_bit(problem, integrator, tmp_path):
    make, initial, _ = PROBLEMS[problem]
    whole = Simulation(make(), integrator, initial).run(0.2)
    whole.save(tmp_path / "c.npz")
    restored = Simulation(make(), integrator).restore(tmp_path / "c.npz")
    for name in whole.field_names:
        assert (restored.run(0.4).field(name).values == whole.run(0.4).field(name).values).all()


def test_an_algebraic_unknown_that_is_zero_by_cancellation_converges():
    equation = Pointwise(("u", "a"), ("a",), lambda u, a, t: (a, 0.3 - u / 7 - u**3 - a))
    for integrator in (None, BDF2(0.5)):
        sim = Simulation(equation, integrator, {"u": lambda x: x[0]}).run_to_steady_state(1e-12)
        assert np.abs(sim.field("a").values).max() < 1e-11


def test_an_equation_with_no_time_derivative_is_solved_by_damped_newton():
    """Newton's method without damping diverges on arctan from beyond 1.39."""
    equation = Pointwise(("u",), ("u",), lambda u, t: (np.arctan(u - 1),))
    sim = Simulation(equation, BDF2(0.1), {"u": 30}).run_to_steady_state()
    np.testing.assert_allclose(sim.field("u").values, 1)
    with pytest.raises(DecflowError, match="stationary"):
        sim.run(1)
    assert sim.modes(1).rates == pytest.approx([1])  # those of ∂u/∂t = rate, as for Poisson


def test_constraints_with_no_solution_are_reported():
    equation = Pointwise(("u", "a"), ("a",), lambda u, a, t: (a, 1 + a**2))
    with pytest.raises(ConvergenceError, match="algebraic unknowns a"):
        Simulation(equation, initial={"a": 0.7}).run(1)
