"""Anisotropic coefficients, against exact solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, HighOrderHodge, Neumann, Poisson, Simulation, Tensor, meshes
from tests.meshes_for_tests import named

K = np.array([[3.0, -1.0, 0.5], [-1.0, 2.0, 0.2], [0.5, 0.2, 1.0]])
STARS = {
    "analytic": lambda mesh: df.AnalyticHodge(df.BarycentricDual(mesh)),
    "symmetric": lambda mesh: df.SymmetricHodge(df.BarycentricDual(mesh)),
    "order 2": lambda mesh: HighOrderHodge(mesh, order=2),
}
stars = pytest.mark.parametrize("star", STARS.values(), ids=STARS)


def steady(equation):
    return Simulation(equation).run_to_steady_state()


@stars
@pytest.mark.parametrize("name", ["distorted", "distorted cube"])
def test_a_uniform_gradient_drives_the_flux_of_the_tensor(name, star):
    mesh = named(name)
    dim = mesh.dimension
    slope = np.array([1.0, 2.0, -1.0])[:dim]
    flux = K[:dim, :dim] @ slope
    sides = {"right": Neumann(flux[0]), "*": Dirichlet(lambda x: slope @ x)}
    sim = steady(Poisson(star(mesh), diffusivity=Tensor(K[:dim, :dim]), boundary=sides))
    assert sim.field("u").error(lambda x: slope @ x) < 1e-10
    assert df.heat_flow(sim, "top") == pytest.approx(flux[1], rel=1e-8)


def test_the_mixed_form_takes_a_tensor():
    sides = {"right": Neumann(1), "*": Dirichlet(lambda x: x[0] + 2 * x[1])}
    star = STARS["symmetric"](named("distorted"))
    sim = steady(Poisson(star, diffusivity=Tensor(K[:2, :2]), boundary=sides, placement="dual"))
    assert sim.field("u").error(lambda x: x[0] + 2 * x[1]) < 1e-9
    assert df.heat_flow(sim, "top") == pytest.approx(3, rel=1e-8)


def test_a_function_of_position_and_time():
    """`T = x y` with `K = (1 + t) [[2, x], [x, 2]]` has `∇·K∇T = (1 + t) 3x`."""
    conductivity = Tensor(lambda x, t: [[2 + 2 * t, (1 + t) * x[0]], [(1 + t) * x[0], 2 + 2 * t]])
    heat = df.Heat(
        HighOrderHodge(meshes.delaunay(3), order=3),
        conductivity=conductivity,
        source=lambda x, t: -3 * (1 + t) * x[0],
        boundary=Dirichlet(lambda x: x[0] * x[1]),
    )
    sim = Simulation(heat, df.BDF2(0.1), {"temperature": lambda x: x[0] * x[1]}).run(0.5)
    assert sim.field("temperature").error(lambda x: x[0] * x[1]) < 1e-10


@stars
def test_tensors_by_region_and_by_cell_mix_with_scalars(star):
    mesh = meshes.right(4).with_regions({"board": lambda x: x[0] < 0.5})
    in_board = mesh.corners().mean(axis=1)[:, 0] < 0.5
    by_cell = np.where(in_board, np.diag([0.3, 20])[..., None], 5 * np.eye(2)[..., None])
    ends = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}
    for data in (
        {"board": Tensor([[0.3, 0], [0, 20]]), "*": 5},
        Tensor({"board": np.diag([0.3, 20]), "*": 5 * np.eye(2)}),
        Tensor(by_cell),
    ):
        sim = steady(Poisson(star(mesh), diffusivity=data, boundary=ends))
        assert df.heat_flow(sim, "left") == pytest.approx(1 / (0.5 / 0.3 + 0.5 / 5))


@stars
@pytest.mark.parametrize("name", ["distorted", "distorted cube"])
def test_the_star_of_a_cochain_on_either_side(name, star):
    hodge = star(named(name))
    dim = hodge.mesh.dimension
    matrix = K[:dim, :dim]
    vector = np.array([1.0, 2.0, -1.0])[:dim]
    for here, there in (hodge.mesh, hodge.dual), (hodge.dual, hodge.mesh):
        found = df.discretize(here, 1, vector).star(hodge, coefficient=Tensor(matrix))
        expected = df.discretize(here, 1, matrix @ vector).star(hodge)
        assert found.space is there
        assert_allclose(found.values, expected.values, atol=1e-9)


@stars
@pytest.mark.parametrize("kind", ["Poisson", "Heat", "own"])
def test_a_tensor_that_depends_on_the_temperature(kind, star):
    """By Kirchhoff's transformation, `(1 + T) K` carries the integral of `1 + T`, times `Kₓₓ`."""
    base = Tensor([[3, 0], [0, 0.5]])
    ends = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}

    class Hook:
        def diffusivity_at(self, x, fields, time):
            (temperature,) = fields.values()
            return (1 + temperature) * self.evaluate(base, time)

    class Own(df.Equation):
        def rate(self, u, time):
            return self.diffusion(u, time, Tensor([[3 + 3 * u, 0], [0, 0.5 + 0.5 * u]]))

    equation = Own if kind == "own" else type("Hooked", (Hook, getattr(df, kind)), {})
    sim = steady(equation(star(meshes.right(6)), boundary=ends))
    assert df.heat_flow(sim, "left") == pytest.approx(4.5, rel=2e-3)
    assert sim.steps < 12


@stars
def test_a_flow_carries_a_scalar_that_diffuses_across_it_alone(star):
    dye = df.Scalar(
        diffusivity=Tensor([[0.5, -0.1], [-0.1, 1]]), boundary=Dirichlet(lambda x: x[1]), source=0
    )
    flow = df.StreamFunctionNS(
        star(meshes.delaunay(4)), viscosity=1, boundary=df.Inflow((1, 0)), scalars={"c": dye}
    )
    sim = Simulation(flow).run(0.1).run_to_steady_state()
    assert sim.field("c").error(lambda x: x[1]) < 1e-7
    assert df.heat_flow(sim, "right") == pytest.approx(-0.1, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conductivity": Tensor([[1, 2], [2, 1]])}, "has the eigenvalue -1"),
        ({"conductivity": Tensor(np.eye(3))}, "2 rows of 2"),
        ({"conductivity": Tensor((1, 2))}, "2 rows of 2"),
        ({"source": Tensor(np.eye(2))}, "cannot be a Tensor"),
        ({"heat_capacity": Tensor(np.eye(2))}, "(?i)tensor"),
    ],
)
def test_a_bad_tensor_is_named(options, message):
    with pytest.raises(df.DecflowError, match=message):
        Simulation(df.Heat(meshes.right(2), boundary=Dirichlet(0), **options))
