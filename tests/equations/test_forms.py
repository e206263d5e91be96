"""Users' equations on forms, against exact solutions."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Cochain, Dirichlet, Neumann, Simulation, discretize, meshes
from decflow.cases.maxwell import Maxwell
from decflow.equations.equation import system_of
from tests.meshes_for_tests import named

PI = np.pi


def defined_by(rate, mesh, unknowns=("u",), algebraic=(), **options):
    members = {"rate": rate, "unknowns": unknowns, "algebraic": algebraic}
    return type("Mine", (df.Equation,), members)(mesh, **options)


def fifth_order():
    return df.HighOrderHodge(meshes.delaunay(3), order=5)


class StandingWave:
    def magnetic(self, x, t):
        return np.cos(PI * x[0]) * np.cos(PI * t)

    def electric(self, x, t):
        return 0, np.sin(PI * x[0]) * np.sin(PI * t)


def test_a_wave_follows_boundary_values_that_change_in_time(tmp_path):
    wave = StandingWave()
    star = df.HighOrderHodge(meshes.delaunay(2, box=(0.1, 0.8, 0, 1)), order=5)
    equation = Maxwell(star, boundary=Dirichlet(wave.electric), exact=wave)
    sim = Simulation(equation, df.ImplicitMidpoint(0.005), wave).run(0.15)
    sim.save(tmp_path / "half.npz")
    assert max(sim.run(0.3).errors().values()) < 1e-3
    twin = Simulation(pickle.loads(pickle.dumps(equation)), sim.integrator)
    twin.restore(tmp_path / "half.npz").run(0.3)
    assert np.array_equal(twin.cochain("electric").values, sim.cochain("electric").values)
    sim.write(tmp_path / "wave.vtu")
    assert b'Name="electric"' in (tmp_path / "wave.vtu").read_bytes()


def test_a_cube_of_a_micron_resonates_in_si_units():
    def rate(self, forms, time):
        return 9e16 * forms[1].star(self.hodge).d(), -forms[0].d()

    mesh = meshes.cube(4, box=(0, 1e-6) * 3)
    cavity = defined_by(rate, mesh, Maxwell.unknowns, boundary=Dirichlet(0))
    lowest = 3e8 * PI * np.sqrt(2) / 1e-6
    assert_allclose(Simulation(cavity).modes(3, near=1j * lowest).rates, 1j * lowest, rtol=0.08)


def darcy(mesh, source):
    n = mesh.dimension

    def rate(self, forms, time):
        flux, pressure = forms
        law = (-1) ** n * pressure.star(self.hodge).d() - flux.star(self.hodge)
        return law, flux.d() - discretize(self.mesh, n, source)

    names = ("flux", "pressure")
    return defined_by(rate, mesh, {"flux": n - 1, "pressure": n}, names, boundary=Dirichlet(0))


@pytest.mark.parametrize("mesh", [meshes.delaunay(10), meshes.cube(4)], ids=["square", "cube"])
def test_a_level_that_nothing_fixes_has_zero_mean(mesh):
    sim = Simulation(darcy(mesh, lambda x: PI**2 * np.cos(PI * x[0]))).run_to_steady_state()
    assert abs(sim.cochain("pressure").values.sum()) < 1e-12
    assert sim.field("pressure").error(lambda x: 5 + np.cos(PI * x[0])) < 0.06


def test_filling_a_closed_box_is_refused():
    with pytest.raises(df.BoundaryError, match="must sum to zero"):
        Simulation(darcy(named("delaunay"), 1)).run_to_steady_state()


def test_a_multiplier_projects_out_a_gradient():
    def rate(self, forms, time):
        u, p = forms
        return df.flat(self.mesh, (1, 2)) - p.d() - u, u.star(self.hodge).d()

    equation = defined_by(rate, named("delaunay"), {"u": 1, "p": 0}, ("p",), boundary=Neumann())
    sim = Simulation(equation, df.BDF2(0.1), {"u": lambda x: (x[1], 0)}).run(0.3)
    assert abs(sim.cochain("u").star(equation.hodge).d().values).max() < 1e-12
    assert sim.field("p").error(lambda x: x[0] + 2 * x[1]) < 1e-9


def test_the_p_laplacian():
    def rate(self, u, time):
        return self.diffusion(u, time, np.linalg.norm(self.gradient(u), axis=0)) - 1

    def exact(x):
        return 2 / 3 * (x[0] + 1) ** 1.5

    equation = defined_by(rate, named("delaunay"), algebraic=("u",), boundary=Dirichlet(exact))
    sim = Simulation(equation, initial={"u": lambda x: 0.7 + 1.2 * x[0]}).run_to_steady_state()
    assert sim.field("u").error(exact) < 1e-3


def test_an_inverse_star_in_the_rate_gives_the_right_steps_and_modes():
    def rate(self, u, time):
        return u.star(self.hodge).d().star(self.hodge).d()

    equation = defined_by(rate, meshes.delaunay(8), {"u": 2})
    star, d1 = equation.hodge.matrix, equation.mesh.d(1).toarray()
    operator = -d1 @ np.linalg.solve(star(1).toarray(), d1.T) @ star(2).toarray()
    sim = Simulation(equation, df.ImplicitMidpoint(0.01), {"u": 1})
    assert_allclose(sim.modes(2).rates, np.sort(np.linalg.eigvals(operator).real)[:-3:-1], 1e-8)
    start, one = sim.cochain("u").values, np.eye(len(operator))
    expected = np.linalg.solve(one - 0.005 * operator, start + 0.005 * operator @ start)
    assert_allclose(sim.run(0.01).cochain("u").values, expected, atol=1e-12)


def test_swift_hohenberg_at_high_order():
    def rate(self, u, time):
        return -self.diffusion(self.diffusion(u, time), time) - 30 * self.diffusion(u, time) - u**3

    sim = Simulation(defined_by(rate, fifth_order(), boundary=Neumann()))
    assert sim.modes(1, near=203).rates == pytest.approx([60 * PI**2 - 4 * PI**4], rel=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
@pytest.mark.parametrize("level", [0.0, 1e-17, 0.5])
@pytest.mark.parametrize("reaction", [np.expm1, lambda u: np.exp(u) - 1, np.exp])
def test_jacobians_are_accurate_in_any_units(reaction, level, unit):
    def rate(self, u, time):
        return self.diffusion(u, time) + unit * reaction(u / unit)

    equation = defined_by(rate, named("delaunay"), boundary=Neumann())
    hodge, system = equation.hodge, system_of(equation)
    found = system.free_jacobian(np.full(len(hodge.mesh.points), level * unit), 0.0)
    assert abs(found + hodge.laplacian() - np.exp(level) * hodge.matrix(0)).max() < 1e-9


def test_the_star_of_a_bare_mesh_suits_waves():
    class Late(Maxwell):
        unknowns = ("u",)

        def __init__(self, mesh):
            super().__init__(mesh, boundary=Dirichlet(0))
            self.unknowns = Maxwell.unknowns

    mesh = named("delaunay")
    assert isinstance(Simulation(Late(mesh)).equation.hodge, df.SymmetricHodge)
    with pytest.warns(df.DecflowWarning, match="waves can grow"):
        Simulation(Maxwell(df.AnalyticHodge(df.BarycentricDual(mesh)), boundary=Dirichlet(0)))


def test_initial_forms_come_in_any_kind_of_data():
    mesh = named("delaunay").with_regions({"west": lambda x: x[0] < 0.5})
    equation = Maxwell(mesh, boundary=Neumann())
    expected = discretize(mesh, 1, (1, 2))
    first = Simulation(equation, initial={"electric": expected, "magnetic": 3})
    assert first.field("magnetic").integral() == pytest.approx(3)
    field = first.field("electric")
    for data in ((1, 2), field, field.values, {"west": (1, 2), "*": lambda x, t: (1, 2 + t)}):
        found = Simulation(equation, initial={"electric": data}).cochain("electric")
        assert_allclose(found.values, expected.values, atol=1e-12)


def test_a_flux_is_never_ignored():
    options = {"mesh": named("delaunay"), "boundary": {"left": Dirichlet(0), "*": df.Robin(1, 1)}}
    with pytest.raises(df.BoundaryError, match="self.diffusion"):
        Simulation(
            defined_by(lambda e, u, t: u.d().star(e.hodge).d(), unknowns={"u": 0}, **options)
        )
    with pytest.raises(df.BoundaryError, match=r"d\(boundary="):
        Simulation(defined_by(lambda e, u, t: -u, unknowns={"u": 1}, **options))
    with pytest.warns(df.DecflowWarning, match="no effect"):
        Simulation(defined_by(lambda e, u, t: -u, **options), df.BDF2(0.1)).run(0.1)
    heat = defined_by(lambda e, u, t: e.diffusion(u, t), unknowns={"u": 0}, **options)
    found, known = (
        Simulation(e).run_to_steady_state()
        for e in (heat, df.Poisson(options.pop("mesh"), **options))
    )
    assert_allclose(found.field("u").values, known.field("u").values, atol=1e-7)


def test_a_subclass_keeps_its_own_attributes():
    equation = defined_by(
        lambda e, u, t: e.advection - e.algebraic * u, named("sphere"), algebraic=2
    )
    equation.advection = equation.space = 3
    assert_allclose(Simulation(equation).run_to_steady_state().field("u").values, 1.5)


@pytest.mark.parametrize(
    ("rate", "unknowns", "algebraic", "cause"),
    [
        (lambda e, u, t: u.d(), {"u": 1}, (), r"Mine.rate must return for 'u' a primal"),
        (lambda e, u, t: u.values, {"u": 1}, (), r"Mine.rate must return for 'u' a primal"),
        (lambda e, f, t: f[0], {"a": 1, "b": 2}, (), "Mine.rate must return a Cochain for each"),
        (lambda e, u, t: u + u.d(), {"u": 1}, (), "In Mine.rate"),
        (lambda e, u, t: 1j * u, {"u": 1}, (), "In Mine.rate"),
        (lambda e, u, t: u, {"u": 3}, (), "Mine.unknowns"),
        (lambda e, u, t: u, {"u": 1}, ("v",), "Mine.algebraic"),
        (lambda e, u, t: Cochain(e.mesh, 0, u), ("u",), (), "give each name its degree"),
        (lambda e, u, t: 1j * (u + 1), ("u",), (), "Mine.rate returns complex"),
        (lambda e, u: u, ("u",), (), r"rate\(self, values, time\)"),
    ],
)
def test_mistakes_are_named(rate, unknowns, algebraic, cause):
    with pytest.raises(df.DecflowError, match=cause):
        Simulation(defined_by(rate, named("right"), unknowns, algebraic, boundary=Neumann()))


@pytest.mark.parametrize("integrator", [df.BDF2(), df.BDF2(0.1), df.RungeKutta4(0.1)], ids=repr)
def test_nan_in_mid_run_is_named(integrator):
    equation = defined_by(
        lambda e, u, t: np.sqrt(0.25 - t + 0 * u), named("right"), boundary=Neumann()
    )
    with pytest.raises(df.ConvergenceError, match="Mine.rate returns NaN"):
        Simulation(equation, integrator).run(1)


@pytest.mark.parametrize("name", ["delaunay", "distorted cube", "high order"])
def test_discretize_takes_every_form_of_data(name):
    mesh = fifth_order().mesh if name == "high order" else named(name)
    dual = df.BarycentricDual(mesh)
    x = mesh.points.T
    n = mesh.dimension
    twos = np.full(len(mesh.simplices(n)), 2.0)
    vectors = np.array([x[1], 2 + 0 * x[0], x[0]][:n])
    by_component = (Cochain(mesh, 0, x[1]), twos, df.Field(mesh, x[0]))[:n]
    for space in (mesh, dual):
        for degree in range(1, n):
            expected = discretize(space, degree, lambda x: (x[1], 2, x[0])[:n]).values
            for data in (vectors, vectors.T, by_component):
                assert_allclose(discretize(space, degree, data).values, expected, atol=1e-11)
        for degree in (0, n):
            for data, same in ((x[0], lambda x: x[0]), (twos, 2)):
                expected = discretize(space, degree, same).values
                assert_allclose(discretize(space, degree, data).values, expected, atol=1e-11)


def test_only_a_cochain_on_the_vertices_holds_values():
    mesh = named("delaunay")
    level = discretize(mesh, 0, lambda x: x[0])
    sim = Simulation(df.Poisson(mesh, boundary=Dirichlet(level))).run_to_steady_state()
    assert_allclose(sim.field("u").values, level.values, atol=1e-12)
    with pytest.raises(df.DecflowError, match="sim.field"):
        df.Poisson(mesh, source=discretize(mesh, 2, 1), boundary=Dirichlet(0))


@pytest.mark.parametrize(
    ("mesh", "rates", "error"),
    [
        (meshes.cube(4), [-(PI**2)] * 3, 0.15),
        (fifth_order(), [-(PI**2), -(PI**2), -2 * PI**2], 1e-5),
    ],
    ids=["cube", "high order"],
)
def test_the_hodge_laplacian_of_one_forms_has_the_modes_of_a_box(mesh, rates, error):
    def rate(self, forms, time):
        p, u = forms
        star = self.hodge
        return -u.star(star).d() - p.star(star), -p.d().star(star) - u.d().star(star).d()

    equation = defined_by(rate, mesh, {"p": 0, "u": 1}, ("p",), boundary=Neumann())
    assert_allclose(Simulation(equation).modes(3).rates, rates, rtol=error)


@pytest.mark.parametrize("name", ["sphere", "distorted cube"])
def test_forms_restart_exactly_and_are_written_and_drawn(name, tmp_path):
    def rate(self, forms, time):
        return -forms[1].star(self.hodge).d(), -forms[0].d(), 0

    boundary = None if name == "sphere" else Neumann()
    sound = defined_by(rate, named(name), {"p": 0, "u": 1, "still": 2}, boundary=boundary)
    sim = Simulation(sound, df.BDF3(0.01), {"p": lambda x: x[2]}).run(0.03)
    sim.save(tmp_path / "sound.npz")
    twin = Simulation(sound, df.BDF3(0.01)).restore(tmp_path / "sound.npz").run(0.05)
    assert np.array_equal(twin.cochain("u").values, sim.run(0.05).cochain("u").values)
    sim.write(tmp_path / "sound.vtu")
    assert b'Name="u"' in (tmp_path / "sound.vtu").read_bytes()
    assert sim.field("u").plot().collections
    plt.close("all")
