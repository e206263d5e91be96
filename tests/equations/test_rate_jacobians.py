"""The Jacobian of a user's `rate`: traced where it can be, and by differences elsewhere."""

import numpy as np
import pytest
from scipy import interpolate

import decflow as df
from decflow import Dirichlet, InletOutlet, Neumann, Robin, meshes
from decflow.equations.equation import system_of
from decflow.linear import ElementMatrix
from tests.meshes_for_tests import named

STARS = {
    "triangles": lambda: named("distorted"),
    "tetrahedra": lambda: meshes.cube(2),
    "order 3": lambda: df.HighOrderHodge(meshes.delaunay(2), 3),
    "order 2 on tetrahedra": lambda: df.HighOrderHodge(meshes.cube(1), 2),
}
SIDES = {"left": InletOutlet(1), "right": Robin(2, 1), "*": Neumann(0.5)}


def wind(equation):
    return (1, 0.5, 0.2)[: equation.mesh.dimension]


def law(x, fields, time):
    return 1 + x[0] * fields["u"] ** 2 + np.exp(fields["v"])


RATES = {
    "diffusivity": lambda e, u, v, t: e.diffusion(u, t, 1 + u * v),
    "law": lambda e, u, v, t: e.diffusion(u, t, law) + e.weighted(law, v, t),
    "gradient": lambda e, u, v, t: e.diffusion(u, t, 1 + (e.gradient(v) ** 2).sum(axis=0)),
    "drift": lambda e, u, v, t: e.advection(u, t, e.gradient(v), walls="left"),
    "components": lambda e, u, v, t: e.advection(u, t, (u, 1, v)[: e.mesh.dimension]),
    "capacity": lambda e, u, v, t: e.advection(u * v, t, wind(e), capacity=lambda x: 1 + x[0]),
    "weighted": lambda e, u, v, t: e.weighted(u, v, t) + e.weighted(lambda x: x[1], u, t),
    "factor": lambda e, u, v, t: v * e.diffusion(u, t),
    "nested": lambda e, u, v, t: e.diffusion(u**3 - e.diffusion(u, t), t, v),
    "mean": lambda e, u, v, t: e.diffusion(u, t, 1 + u.mean()) - v * u.max(),
}


def counted(formula, star, boundary, unknowns=("u", "v")):
    def rate(self, values, time):
        self.calls += 1
        return formula(self, *values, time), -values[1]

    members = {"rate": rate, "unknowns": unknowns, "calls": 0}
    return type("Mine", (df.Equation,), members)(star, boundary=boundary)


def misfit(equation):
    """Of the Jacobian against a central difference, and the calls of `rate` that it took."""
    system = system_of(equation)
    spread, _, lift = system.constraints
    free, direction = np.random.default_rng(0).uniform(1, 2, (2, spread.shape[1]))
    state = spread @ free + lift(0.0)
    found = system.free_jacobian(state, 0.0) @ direction
    calls = equation.calls
    step = 1e-6 * (spread @ direction)
    change = system.residual(state + step, 0.0) - system.residual(state - step, 0.0)
    return np.abs(system.collect @ change / 2e-6 - found).max() / np.abs(found).max(), calls


@pytest.mark.parametrize("star", STARS.values(), ids=STARS)
@pytest.mark.parametrize("formula", RATES.values(), ids=RATES)
def test_each_term_passes_its_derivative_on(formula, star):
    error, calls = misfit(counted(formula, star(), SIDES))
    assert error < 1e-6 and calls < 10


def test_the_limiter_and_the_upwinding_of_an_inlet_do_too():
    for bounded in (False, True):

        def formula(e, u, v, t, bounded=bounded):
            return e.advection(u, t, (1 + 0 * v, 0.5), bounded=bounded)

        error, calls = misfit(counted(formula, named("distorted"), Neumann()))
        assert error < 1e-5 and calls < 10


FORMS = {
    "product": lambda e, u, v, t: u.d().star(e.hodge).d() + (u * u * np.exp(u)).star(e.hodge),
    "inverse star": lambda e, u, v, t: (u * v).star(e.hodge).d().star(e.hodge) / 2 - u,
    "contraction": lambda e, u, v, t: df.interior_product(v, u.d()),
    "coefficient": lambda e, u, v, t: u.d().star(e.hodge, coefficient=1 + u**2).d(),
    "resistance": lambda e, u, v, t: v.star(e.hodge).star(e.hodge, coefficient=u).star(e.hodge).d(),
    "velocity": lambda e, u, v, t: e.advection(u, t, v, walls="*") + e.diffusion(u, t, u),
}


@pytest.mark.parametrize("star", ["triangles", "order 3"])
@pytest.mark.parametrize("formula", FORMS.values(), ids=FORMS)
def test_cochains_pass_their_derivatives_on(formula, star):
    hodge = STARS[star]()
    error, calls = misfit(counted(formula, hodge, Neumann(), {"u": 0, "v": 1}))
    assert error < 1e-6 and calls < 10


def written_into_a_view(e, u, v, t):
    rate = e.diffusion(u, t) + 0
    rate[::2][:] = 100 * u[::2] ** 2
    return rate


UNTRACEABLE = {
    "compiled": lambda e, u, v, t: interpolate.CubicSpline(range(4), [0, 1, 4, 2])(u) * v,
    "view": written_into_a_view,
    "dropped": lambda e, u, v, t: getattr(u, "value", u) ** 2 + v,
    "not local": lambda e, u, v, t: e.diffusion(u, t) - np.cumsum(u**2),
}


@pytest.mark.parametrize("formula", UNTRACEABLE.values(), ids=UNTRACEABLE)
def test_differences_serve_where_a_derivative_is_lost(formula):
    error, calls = misfit(counted(formula, named("distorted"), Dirichlet(1)))
    assert error < 1e-6 and calls > 20


def test_a_local_rate_keeps_its_element_blocks():
    equation = counted(
        lambda e, u, v, t: e.diffusion(u, t, 1 + u**2) / 3 - u * v, STARS["order 3"](), SIDES
    )
    system = system_of(equation)
    assert isinstance(system.free_jacobian(np.ones(system.mass.shape[0]), 0.0), ElementMatrix)
