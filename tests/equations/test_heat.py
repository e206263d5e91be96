"""`Heat`, and what a user's equation shares with it, against exact solutions."""

import pickle

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import erf, erfi

import decflow as df
from decflow import Dirichlet, Heat, HighOrderHodge, Neumann, Simulation, heat_flow, meshes

ENDS = {"left": Dirichlet(0), "right": Dirichlet(1), "*": Neumann()}
CONDUCTIVITY = {"steel": 50, "*": 0.03}
CAPACITY = {"steel": 3.9e6, "*": 4e4}


def steel_in_foam(order=4):
    mesh = meshes.right((4, 2), box=(0, 0.04, 0, 0.02))
    return HighOrderHodge(mesh.with_regions({"steel": lambda x: x[0] < 0.02}), order=order)


class Cooling(df.Equation):
    mass_coefficient = CAPACITY

    def rate(self, u, time):
        return self.diffusion(u, time, CONDUCTIVITY)


@attrs.define
class Slotted(df.Equation):
    mass_coefficient = CAPACITY
    rate = Cooling.rate


@attrs.frozen(kw_only=True)
class Declared(df.Equation):
    mass_coefficient: dict = attrs.Factory(CAPACITY.copy)
    rate = Cooling.rate


class Computed(Cooling):
    @property
    def mass_coefficient(self):
        return CAPACITY


class Stored(Heat):
    def enthalpy_at(self, x, fields, time):
        return super().enthalpy_at(x, fields, time)

    def diffusivity_at(self, x, fields, time):
        return self.evaluate(CONDUCTIVITY, time)


COOLING = {
    "Heat": lambda star, **o: Heat(star, CONDUCTIVITY, CAPACITY, **o),
    "hooks": lambda star, **o: Stored(star, heat_capacity=CAPACITY, **o),
    "keyword": lambda star, **o: type("Mine", (df.Equation,), {"rate": Cooling.rate})(
        star, mass_coefficient=CAPACITY, **o
    ),
    **{kind.__name__: kind for kind in (Cooling, Slotted, Declared, Computed)},
}


@pytest.mark.parametrize("make", COOLING.values(), ids=COOLING)
def test_steel_cools_through_foam_with_the_exact_time_constant(make):
    def mismatch(rate):
        steel, foam = np.sqrt(rate * 3.9e6 / 50), np.sqrt(rate * 4e4 / 0.03)
        return 50 * steel * np.tan(0.02 * steel) - 0.03 * foam / np.tan(0.02 * foam)

    equation = make(steel_in_foam(), boundary={"right": Dirichlet(0), "*": Neumann()})
    found = -Simulation(equation).modes(1).rates[0].real
    assert found == pytest.approx(brentq(mismatch, 1e-5, 3e-5, xtol=1e-18), rel=1e-8)


def test_a_parameter_that_a_subclass_applies_itself_keeps_its_meaning():
    class Own(df.Equation):
        mass_coefficient = 4

        def rate(self, u, time):
            return -u / self.mass_coefficient

    with pytest.warns(df.DecflowWarning, match="parameter of its own"):
        assert Simulation(Own(meshes.right(3), boundary=Neumann())).modes(1).rates == pytest.approx(
            -0.25
        )


def test_a_permittivity_is_the_mass_coefficient_of_a_form():
    """The cut-off of a metal guide that is half filled with glass."""

    class Loaded(df.Equation):
        unknowns = {"electric": 1, "magnetic": 2}
        mass_coefficient = ({"glass": 4, "*": 1}, None)

        def rate(self, forms, time):
            return forms[1].star(self.hodge).d(), -forms[0].d()

    class Inverted(Loaded):
        mass_coefficient = 1

        def rate(self, forms, time):
            curl, rate = super().rate(forms, time)
            return -curl.star(self.hodge, coefficient={"glass": 1 / 4, "*": 1}), rate

    mesh = meshes.right((4, 1), box=(0, 1, 0, 0.25)).with_regions({"glass": lambda x: x[0] < 0.5})
    star = HighOrderHodge(mesh, order=4)
    found = Simulation(Loaded(star, boundary=Dirichlet(0))).modes(1, near=2j).rates[0].imag
    assert found == pytest.approx(2 * np.arctan(2**0.5), abs=1e-6)
    with pytest.warns(df.DecflowWarning, match="fixed boundary values"):
        Simulation(Inverted(star, boundary=Dirichlet(0))).modes(1, near=2j)


def test_weighted_keeps_a_jump_that_evaluate_would_average():
    heater = {"steel": 100, "*": 0}

    class Weighted(Cooling):
        def rate(self, u, time):
            return super().rate(u, time) + self.weighted(heater, 1 + 0 * u, time)

    class Averaged(Cooling):
        def rate(self, u, time):
            return super().rate(u, time) + self.evaluate(heater, time)

    ends = {"right": Dirichlet(0), "*": Neumann()}
    sim = Simulation(Weighted(steel_in_foam(2), boundary=ends)).run_to_steady_state()
    assert sim.field("u").at((0.02, 0.01)) == pytest.approx(100 * 0.02 * 0.02 / 0.03, rel=1e-9)
    with pytest.warns(df.DecflowWarning, match="self.weighted"):
        Simulation(Averaged(steel_in_foam(2), boundary=ends))


class Kirchhoff:
    def diffusivity_at(self, x, fields, time):
        return 1 + next(iter(fields.values())) ** 2


class Scaled(df.Equation):
    def rate(self, u, time):
        return self.diffusion(u, time, 1 + u**2) / 7


@pytest.mark.parametrize(
    "kind",
    [type("Hot", (Kirchhoff, Heat), {}), type("Hot", (Kirchhoff, df.Poisson), {}), Scaled],
    ids=["Heat", "Poisson", "own"],
)
@pytest.mark.parametrize(
    ("hodge", "error"),
    [
        (meshes.delaunay(12), 2e-3),
        (HighOrderHodge(meshes.delaunay(3), 5), 2e-6),
        (HighOrderHodge(meshes.cube(2), 3), 1e-3),
    ],
    ids=["second order", "order 5", "tetrahedra"],
)
def test_a_conductivity_of_the_temperature_gives_kirchhoffs_flux(kind, hodge, error):
    sim = Simulation(kind(hodge, boundary=ENDS)).run_to_steady_state()
    assert heat_flow(sim, "right") == pytest.approx(4 / 3, rel=error)


def test_heat_flow_finds_the_equation_that_a_field_diffuses_in():
    class Pair(df.Equation):
        unknowns = ("a", "b")

        def rate(self, values, time):
            a, b = values
            return 5 * self.diffusion(a, time, 2), b - a + self.diffusion(b, time, 3)

    sim = Simulation(Pair(meshes.delaunay(4), boundary=ENDS)).run_to_steady_state()
    assert_allclose([heat_flow(sim, "right", name) for name in "ab"], [2, 3])
    assert_allclose(df.heat_flux(sim, "left", "b").values, -3)
    with pytest.raises(df.DecflowError, match="one of"):
        heat_flow(sim, "right")


@pytest.mark.parametrize("kind", [Heat, Stored])
def test_the_flux_of_a_rising_wall_counts_what_is_stored(kind):
    def exact(x, t):
        return 300 + t + 1e4 * x[0] ** 2 / (2 * 0.03)

    star = HighOrderHodge(meshes.delaunay(2), 2)
    own = type("Mine", (kind,), {"diffusivity_at": Heat.diffusivity_at})
    equation = own(star, 0.03, 1e4, boundary={"right": Dirichlet(exact), "*": Neumann()})
    sim = Simulation(equation, df.BDF2(50), {"temperature": exact}).run(100)
    assert heat_flow(sim, "right") == pytest.approx(1e4, rel=1e-6)


@pytest.mark.parametrize(
    "hodge",
    [meshes.delaunay(16), HighOrderHodge(meshes.delaunay(3), 4)],
    ids=["second order", "order 4"],
)
def test_a_velocity_with_a_divergence_only_moves_the_temperature(hodge):
    """`c u T' = T''` for `c u = 1 + x`, which makes `T' = exp(x + x²/2)`."""

    def exact(x):
        return erfi((1 + x[0]) / np.sqrt(2))

    heat = Heat(hodge, 1, 2, velocity=lambda x: ((1 + x[0]) / 2, 0), boundary=Dirichlet(exact))
    error = Simulation(heat).run_to_steady_state().field("temperature").error(exact)
    assert error < (2e-3 if hodge is not heat.hodge else 1e-5)


@pytest.mark.parametrize("order", [None, 3])
def test_a_flow_around_a_solid_carries_a_uniform_field_unchanged(order):
    mesh = meshes.delaunay(5).with_regions({"block": lambda x: (x[0] > 0.6) & (x[1] < 0.4)})
    hodge = HighOrderHodge(mesh, order) if order else mesh
    lid = {"top": df.Wall((1, 0)), "*": df.Wall()}
    box = {"viscosity": 0.1, "diffusivity": 1, "expansion": 0, "gravity": (0, 0), "solids": "block"}
    flow = df.Boussinesq(hodge, boundary=lid, thermal_boundary=Dirichlet(0), **box)
    velocity = Simulation(flow).run_to_steady_state().field("velocity")
    for star in (hodge, HighOrderHodge(mesh, 2), mesh.refined()):
        equation = Cooling(star, boundary=Neumann())
        uniform = np.full(len(equation.mesh.points), 293.0)
        for each in (velocity, (1, 0) - velocity / 2 + 3 * velocity):
            assert np.abs(equation.advection(uniform, 0, each)).max() < 1e-8

    heat = Heat(hodge, 0.01, {"block": 9, "*": 2}, velocity=velocity, boundary=Neumann())
    sim = Simulation(heat, df.BDF2(0.5), {"temperature": lambda x: x[0]})
    rate = heat.rate(sim.field("temperature").values, 0.0)
    assert abs(df.Field(heat.mesh, rate).integral()) < 1e-12 * np.abs(rate).max()


WATER = {"conductivity": 0.6, "heat_capacity": 4.2e6}
LATENT, MELTING, WIDTH = 3.34e8, 273.15, 0.02


class Ice(Heat):
    def enthalpy_at(self, x, fields, time):
        liquid = np.clip((fields["temperature"] - MELTING) / WIDTH + 0.5, 0, 1)
        return super().enthalpy_at(x, fields, time) + LATENT * liquid


@pytest.mark.slow
@pytest.mark.parametrize("order", [None, 3])
def test_stefans_front(order):
    stefan = 4.2e6 * 20 / LATENT
    root = brentq(lambda s: s * np.exp(s * s) * erf(s) - stefan / np.sqrt(np.pi), 0.01, 2)
    mesh = meshes.right((40 if order else 200, 1), box=(0, 0.02, 0, 2e-4))
    ends = {"left": Dirichlet(MELTING + 20), "*": Neumann()}
    ice = Ice(HighOrderHodge(mesh, order) if order else mesh, boundary=ends, **WATER)
    sim = Simulation(ice, df.BDF2(180), {"temperature": MELTING - WIDTH / 2}).run(3600)
    points, values = sim.field("temperature").profile((0, 1e-4), (0.02, 1e-4), 4001)
    front = points[np.argmax(values < MELTING), 0]
    assert front == pytest.approx(2 * root * np.sqrt(0.6 / 4.2e6 * 3600), rel=5e-3)


INTEGRATORS = [
    df.SemiImplicitEuler(2000),
    pytest.param(df.BDF3(700), marks=pytest.mark.slow),
    pytest.param(df.ImplicitMidpoint(1000), marks=pytest.mark.slow),
]


@pytest.mark.parametrize("integrator", INTEGRATORS, ids=repr)
@pytest.mark.parametrize("order", [None, 2])
def test_no_step_skips_a_latent_heat(order, integrator):
    mesh = meshes.delaunay(3, (0, 0.02, 0, 0.02))
    hodge = HighOrderHodge(mesh, order) if order else mesh
    ice = Ice(hodge, source=5e4, boundary={"left": Neumann(1e3), "*": Neumann()}, **WATER)
    sim = Simulation(ice, integrator, {"temperature": 270})
    first = sim.field("enthalpy").integral()
    gain = sim.run(2000).field("enthalpy").integral() - first
    assert gain == pytest.approx(2000 * (5e4 * 4e-4 + 1e3 * 0.02), rel=1e-8)
    assert sim.field("temperature").minimum() < MELTING + 1 < sim.field("temperature").maximum()


@pytest.mark.slow
def test_an_explicit_step_keeps_it_too_and_restarts_exactly(tmp_path):
    ice = Ice(meshes.right(2, (0, 0.02, 0, 0.02)), source=1e6, boundary=Neumann(), **WATER)
    sim = Simulation(ice, df.RungeKutta4(10), {"temperature": 270}).run(10)
    sim.save(tmp_path / "ice.npz")
    twin = Simulation(pickle.loads(pickle.dumps(ice)), df.RungeKutta4(10))
    twin.restore(tmp_path / "ice.npz").run(30)
    assert np.array_equal(twin.field("temperature").values, sim.run(30).field("temperature").values)
    assert sim.field("enthalpy").mean() == pytest.approx(4.2e6 * 270 + 3e7, rel=1e-12)
    assert Simulation(Heat(ice.hodge, boundary=Neumann()), initial=sim).field(
        "temperature"
    ).mean() == pytest.approx(MELTING, abs=WIDTH)


def test_a_moving_strand_carries_its_latent_heat():
    """In a steady state `u H − k T'` is the same all along it."""

    class Strand(Heat):
        def enthalpy_at(self, x, fields, time):
            return 2 * fields["temperature"] + 5 * np.clip(10 * fields["temperature"] - 5, 0, 1)

    def length(flux):
        values = np.linspace(0, 1, 20_001)
        stored = Strand.enthalpy_at(None, None, {"temperature": values}, 0)
        return np.trapezoid(1 / (flux - stored / 4), values) - 1

    ends = {"left": df.InletOutlet(1), "right": Dirichlet(0), "*": Neumann()}
    strand = Strand(meshes.right((60, 1), box=(0, 1, 0, 0.02)), velocity=(0.25, 0), boundary=ends)
    sim = Simulation(strand).run_to_steady_state()
    flows = [heat_flow(sim, name, carried=True) / 0.02 for name in ("left", "right")]
    assert_allclose(flows, np.array([1, -1]) * brentq(length, 1.76, 9), rtol=2e-3)


def test_a_subclass_adds_terms_to_the_rate():
    class Fin(Heat):
        def rate(self, values, time):
            return super().rate(values, time) - self.weighted(8, values, time)

    fin = Fin(
        HighOrderHodge(meshes.delaunay(3), 5), 2, boundary={"left": Dirichlet(1), "*": Neumann()}
    )
    assert heat_flow(Simulation(fin).run_to_steady_state(), "left") == pytest.approx(4 * np.tanh(2))


def test_a_steady_search_starts_on_a_lower_order():
    sim = Simulation(Scaled(HighOrderHodge(meshes.delaunay(3), 6), boundary=ENDS))
    assert sim.run_to_steady_state().factorizations <= 2


FLOW = {
    "viscosity": 1,
    "diffusivity": 1,
    "expansion": 1,
    "gravity": (0, 1),
    "boundary": df.Wall(),
    "thermal_boundary": ENDS,
}
KINDS = {
    Heat: {"boundary": ENDS},
    df.Poisson: {"boundary": ENDS},
    df.Boussinesq: FLOW,
    Scaled: {"boundary": ENDS},
}


def told(is_refused, text):
    """`Heat` refuses what the other equations, whose programs may mean it, only warn of."""
    if is_refused:
        return pytest.raises(df.DecflowError, match=text)
    return pytest.warns(df.DecflowWarning, match=text)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize(
    "members",
    [
        {"conductivity_at": lambda self, x, fields, time: 1},
        {"heat_capacity_at": lambda self, x, T: 1},
        {"diffusivity_at": lambda self, x, T: 1},
        {"stiffness": lambda self, x, fields, time: 1},
    ],
    ids=lambda members: next(iter(members)),
)
def test_a_guessed_hook_is_named(kind, members):
    with told(kind is Heat, "would never be called"):
        Simulation(type("Mine", (kind,), members)(meshes.right(2), **KINDS[kind]))


def test_a_function_of_the_temperature_is_not_handed_the_time():
    def law(x, T):
        return 1 + T

    class Own(df.Equation):
        def rate(self, u, time):
            return self.diffusion(u, time, law)

    mesh = meshes.right(2)
    makers = (
        lambda: Heat(mesh, law, boundary=ENDS),
        lambda: Heat(mesh, heat_capacity={"*": law}, boundary=ENDS),
        lambda: df.Poisson(mesh, diffusivity=law, boundary=ENDS),
        lambda: df.Boussinesq(mesh, **{**FLOW, "diffusivity": law}),
        lambda: Own(mesh, boundary=ENDS),
    )
    for k, make in enumerate(makers):
        with told(k < 2, "'T' would be handed the time"):
            Simulation(make())


def test_a_law_that_is_not_pointwise_or_not_physical_is_named():
    class Mean(Heat):
        def diffusivity_at(self, x, fields, time):
            return 9 + fields["temperature"].mean()

    class Averaging(df.FluxCondition):
        def flux(self, x, values, time):
            return 1 - values - values.mean() / 9

    mesh = meshes.right(3)
    with pytest.warns(df.DecflowWarning, match="Mean.diffusivity_at is not pointwise"):
        Simulation(Mean(mesh, boundary=ENDS)).run_to_steady_state()
    with pytest.warns(df.DecflowWarning, match="Averaging.flux is not pointwise"):
        Simulation(df.Poisson(mesh, boundary={**ENDS, "right": Averaging()})).run_to_steady_state()
    for hook, cause in (("diffusivity_at", "zero or positive"), ("enthalpy_at", "heat capacity")):
        kind = type(
            "Mine", (Heat,), {hook: lambda self, x, fields, time: -1 - fields["temperature"]}
        )
        with pytest.raises(df.DecflowError, match=cause):
            Simulation(kind(mesh, boundary=ENDS))
