import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, Equation, Neumann, Simulation, meshes
from tests.equations.support import HODGES, rate, steady
from tests.meshes_for_tests import named

INTEGRATORS = [df.SemiImplicitEuler(0.001), df.BDF2(0.005), df.BDF2(), df.ImplicitMidpoint(0.005)]


class Heat(Equation):
    def __init__(self, hodge, diffusivity=1, source=0, **options):
        super().__init__(hodge, **options)
        self.diffusivity, self.source = diffusivity, source

    def rate(self, u, time):
        return self.diffusion(u, time, self.diffusivity) + self.evaluate(self.source, time)


@attrs.define
class Rotating(Equation):
    """Two unknowns that diffuse and turn into each other."""

    spin: float = 5
    unknowns = ("a", "b")

    def rate(self, values, time):
        a, b = values
        return (
            self.diffusion(a, time, unknown="a") - self.spin * b,
            self.diffusion(b, time, unknown="b") + self.spin * a,
        )


def defined_by(formula, mesh, unknowns=("u",), **options):
    kind = type("Mine", (Equation,), {"rate": formula, "unknowns": unknowns})
    return kind(mesh, **options)


def mode(x):
    return np.cos(np.pi * x[0])


@pytest.mark.parametrize("integrator", INTEGRATORS, ids=repr)
def test_two_unknowns_run_under_every_integrator(integrator):
    equation = Rotating(meshes.right(12), boundary=Neumann())
    sim = Simulation(equation, integrator, initial={"a": mode}).run(0.1)
    for name, share in (("a", np.cos(0.5)), ("b", np.sin(0.5))):
        assert (
            sim.field(name).error(
                share * np.exp(-(np.pi**2) / 10) * mode(sim.equation.mesh.points.T)
            )
            < 0.02
        )


def test_each_unknown_may_have_its_own_conditions():
    sim = steady(Rotating(named("acute"), 0, boundary=(Dirichlet(1), df.Robin(2, 3))))
    assert [sim.field(name).integral() for name in "ab"] == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("mesh", "shape", "decay"),
    [
        (meshes.sphere(3), lambda x: x[2], 2),
        (meshes.cube(8), mode, np.pi**2),
        (meshes.right(16, (0, 2, 0, 1)).periodic("left", "right"), mode, np.pi**2),
    ],
    ids=["sphere", "cube", "periodic"],
)
def test_a_mode_decays_on_every_kind_of_mesh(mesh, shape, decay):
    sim = Simulation(Heat(mesh, boundary=Neumann()), df.BDF2(0.005), initial={"u": shape})
    assert sim.run(0.05).field("u").error(lambda x, t: np.exp(-decay * t) * shape(x)) < 0.03


@pytest.mark.parametrize("hodge", HODGES.values(), ids=HODGES)
def test_the_steady_state_is_poissons_with_every_hodge(hodge):
    star = hodge(named("acute").with_regions({"west": lambda x: x[0] < 0.5}))
    data = {"source": lambda x: x[1], "diffusivity": {"west": 3, "*": 1}}
    data["boundary"] = {"left": Dirichlet(1), "top": df.Robin(2, 0), "*": Neumann(1)}
    both = (steady(kind(star, **data)).field("u").values for kind in (Heat, df.Poisson))
    assert_allclose(*both, atol=1e-8)


FORMULAS = {
    "nonlinear": (lambda e, u, t: e.diffusion(u, t, u), lambda x: np.sqrt(1 + 3 * x[0])),
    "advection": (
        lambda e, u, t: e.diffusion(u, t) - 2 * e.gradient(u)[0],
        lambda x: np.exp(2 * x[0]),
    ),
    "nonlocal": (
        lambda e, u, t: (
            e.diffusion(u, t)
            - np.exp(e.mesh.points[:, 0]) * u.mean() / np.exp(e.mesh.points[:, 0]).mean()
        ),
        lambda x: np.exp(x[0]),
    ),
}


@pytest.mark.parametrize(("formula", "u"), FORMULAS.values(), ids=FORMULAS)
def test_steady_states_are_second_order(formula, u):
    equations = [defined_by(formula, meshes.acute(k), boundary=Dirichlet(u)) for k in (2, 3)]
    assert rate([steady(e, initial={"u": 1}).field("u").error(u) for e in equations]) > 1.7


@pytest.mark.parametrize("name", ["nonlinear", "advection"])
def test_the_jacobian_is_found(name):
    system = defined_by(FORMULAS[name][0], named("distorted"), boundary=Neumann())._system
    state, direction = np.random.default_rng(1).uniform(1, 2, (2, system.mass.shape[0]))
    change = (system.residual(state + direction, 0) - system.residual(state - direction, 0)) / 2
    misfit = system.free_jacobian(state, 0) @ direction - change
    assert np.linalg.norm(misfit) < 1e-3 * np.linalg.norm(change)


@pytest.mark.parametrize(
    ("formula", "unknowns", "cause"),
    [
        (Equation.rate, ("u",), "must define rate"),
        (lambda e, u, t: None, ("u",), "returns None"),
        (lambda e, u, t: u[1:], ("u",), "shape"),
        (lambda e, u, t: 1 / u, ("u",), "NaN or infinity"),
        (lambda e, u, t: u, "phi", "tuple of distinct names"),
        (lambda e, u, t: e.diffusion(u, t), ("a", "b"), "one field at a time"),
        (lambda e, u, t: e.gradient(u), ("a", "b"), "one field at a time"),
        (lambda e, u, t: e.diffusion(u, t, unknown="v"), ("u",), "one of 'u'"),
        (lambda e, u, t: e.diffusion(u, t, u[1:]), ("u",), "diffusivity"),
    ],
)
def test_slips_in_a_subclass_are_named(formula, unknowns, cause):
    with pytest.raises(df.DecflowError, match=cause):
        Simulation(defined_by(formula, named("right"), unknowns, boundary=Neumann()))


def test_a_forgotten_super_call_is_named():
    class Forgetful(Heat):
        def __init__(self, mesh):
            pass

    with pytest.raises(df.DecflowError, match="super"):
        Simulation(Forgetful(named("right")))


def scherk(x):
    return np.log(np.cos(x[1]) / np.cos(x[0]))


class MinimalSurface(Equation):
    algebraic = ("u",)

    def rate(self, u, time):
        return self.diffusion(u, time, (1 + np.square(self.gradient(u)).sum(axis=0)) ** -0.5)


@pytest.mark.parametrize(("n", "error"), [(4, 2e-4), pytest.param(8, 1e-5, marks=pytest.mark.slow)])
def test_a_stationary_equation_starts_with_no_jump_at_the_boundary(n, error):
    """From zero inside, Newton's method finds a spurious solution on the finer mesh."""
    hodge = df.HighOrderHodge(meshes.delaunay(n, (-1, 1, -1, 1)), 4)
    sim = Simulation(MinimalSurface(hodge, boundary=Dirichlet(scherk))).run_to_steady_state()
    assert sim.field("u").error(scherk) < error
    assert sim.factorizations <= 2


def test_a_diffusivity_that_is_negative_only_between_the_vertices_draws_a_warning():
    hodge = df.HighOrderHodge(meshes.right(2), 4)
    step = np.where(hodge.mesh.points[:, 0] < 0.3, 1, 1e-3)
    sim = Simulation(Heat(hodge, step, boundary=Neumann()), df.BDF2(1e-4), {"u": lambda x: x[0]})
    with pytest.warns(df.DecflowWarning, match="too coarse for the diffusivity of 'u'"):
        sim.run(1e-4)
