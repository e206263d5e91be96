"""Flows that subclasses extend, against exact solutions."""

import pickle
from contextlib import nullcontext

import attrs
import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, Inflow, Neumann, Simulation, StreamFunctionNS, Wall, meshes
from tests.equations.support import heated, rate, steady


def channel(n):
    return meshes.delaunay(n, seed=3).periodic("left", "right")


def high(mesh):
    return df.HighOrderHodge(mesh, order=5)


class Porous(StreamFunctionNS):
    def __init__(self, hodge, drag, **options):
        super().__init__(hodge, **options)
        self.drag = drag

    def body_force(self, x, fields, time):
        return super().body_force(x, fields, time) - self.drag * fields["velocity"]


def brinkman(x):
    """For a force of 3, a drag of 25 and a viscosity of 1."""
    return 3 / 25 * (1 - np.cosh(5 * (x[1] - 0.5)) / np.cosh(2.5)), 0 * x[0]


@pytest.mark.parametrize(("hodge", "error"), [(channel(24), 5e-3), (high(channel(4)), 2e-4)])
def test_darcy_drag_gives_brinkmans_profile_and_its_force(hodge, error):
    flow = Porous(hodge, 25, viscosity=1, density=7, forcing=(3, 0), boundary=Wall())
    sim = steady(flow)
    assert sim.field("velocity").error(brinkman) < error
    assert df.force(sim, "top")[0] == pytest.approx(7 * 3 / 5 * np.tanh(2.5), rel=2 * error)


@pytest.mark.parametrize(
    "integrator", [None, df.BDF2(0.05), df.BDF3(0.05), df.SemiImplicitEuler(0.05)], ids=repr
)
def test_a_stiff_drag_takes_long_steps(integrator):
    flow = Porous(channel(6), 1e6, viscosity=1e-3, forcing=(2e6, 0), boundary=df.Slip())
    sim = Simulation(flow, integrator).run(until=1)
    assert sim.field("velocity").error((2, 0)) < 1e-6
    assert sim.steps < 1000  # explicit steps would be a million


def test_a_hook_that_only_calls_the_inherited_one_changes_nothing():
    class Same(df.Boussinesq):
        def body_force(self, x, fields, time):
            return super().body_force(x, fields, time)

        def viscosity_at(self, x, fields, time):
            return super().viscosity_at(x, fields, time)

    mesh = meshes.delaunay(8).with_regions({"west": lambda x: x[0] < 0.5})
    plain = heated(mesh, forcing={"west": (0, 30), "*": (0, 0)}, reference_temperature=0.3)
    same = Same(**attrs.asdict(plain, recurse=False))
    for name in ("velocity", "pressure", "temperature"):
        np.testing.assert_allclose(
            *(steady(f).field(name).values for f in (plain, same)), atol=1e-7
        )


def test_a_hook_can_replace_the_inherited_force():
    class Weightless(df.Boussinesq):
        def body_force(self, x, fields, time):
            return 0, 0

    flow = Weightless(**attrs.asdict(heated(meshes.right(6)), recurse=False))
    assert np.abs(steady(flow).field("velocity").values).max() < 1e-9


class Layered:
    """A flow of viscosity 1 + x + 2y + 3xy, for which the term Σ ∂ⱼν ∇uⱼ is no gradient."""

    viscosity = 1.0
    steady = True

    def stream_function(self, x, t=0):
        return x[0] ** 2 * x[1] + x[1] ** 3 / 3

    def velocity(self, x, t=0):
        return np.array([x[0] ** 2 + x[1] ** 2, -2 * x[0] * x[1]])

    def pressure(self, x, t=0):
        return x[0] - x[1] ** 2

    def forcing(self, x):
        u, v = self.velocity(x)
        inertia = np.array([2 * x[0] * u + 2 * x[1] * v, -2 * x[1] * u - 2 * x[0] * v])
        # 2 D = diag(4x, −4x), and Δu = (4, 0).
        stress = np.array([4 + 8 * x[0] + 8 * x[1] + 24 * x[0] * x[1], -8 * x[0] - 12 * x[0] ** 2])
        return inertia + np.array([1 + 0 * x[0], -2 * x[1]]) - stress


class Stratified(StreamFunctionNS):
    def viscosity_at(self, x, fields, time):
        return 1 + x[0] + 2 * x[1] + 3 * x[0] * x[1]


def test_a_varying_viscosity_converges_at_second_order():
    runs = [steady(Stratified.from_exact(meshes.delaunay(n), Layered())) for n in (12, 24)]
    assert rate([sim.errors()["stream_function"] for sim in runs]) > 1.7


def test_at_high_order_it_gives_the_exact_pressure_and_force():
    sim = steady(Stratified.from_exact(high(meshes.delaunay(3)), Layered()))
    assert max(sim.errors().values()) < 1e-8
    # On x = 1 the traction on the wall is p − 4ν, and the pressure has zero mean.
    assert df.force(sim, "right") == pytest.approx([(1 - 1 / 3 - 1 / 6) - 4 * 4.5, 0], abs=1e-7)


def test_a_rigid_rotation_of_the_sphere_feels_no_viscosity():
    class Patchy(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return 2 + x[0] + x[2] ** 2 / 2

    def spin(x):
        return -x[1], x[0], 0

    sim = Simulation(Patchy(meshes.sphere(3), viscosity=1), df.BDF2(0.05), {"velocity": spin})
    assert sim.run(until=0.2).field("velocity").error(spin) < 0.02


@pytest.mark.parametrize(("hodge", "error"), [(channel(20), 1e-2), (high(channel(4)), 1e-4)])
def test_a_shear_thinning_fluid_in_a_channel(hodge, error):
    """With ν = 1 / √(1 + γ²), the stress −f (y − ½) gives γ = τ / √(1 − τ²)."""

    class Carreau(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return (1 + fields["strain_rate"] ** 2) ** -0.5

    def profile(x):
        return (np.sqrt(1 - (1.2 * (x[1] - 0.5)) ** 2) - 0.8) / 1.2, 0

    sim = steady(Carreau(hodge, viscosity=1, forcing=(1.2, 0), boundary=Wall()))
    assert sim.field("velocity").error(profile) < error
    assert df.force(sim, "bottom")[0] == pytest.approx(0.6, rel=error)


@pytest.mark.parametrize(("hodge", "error"), [(channel(16), 1e-2), (high(channel(3)), 1e-8)])
def test_viscous_heating_leaves_through_the_walls(hodge, error):
    class Dissipating(df.Boussinesq):
        def sources(self, x, fields, time):
            return {"temperature": self.viscosity * fields["strain_rate"] ** 2}

    walls = {"top": Wall((3, 0)), "*": Wall()}
    options = {"viscosity": 2, "diffusivity": 5, "expansion": 0, "gravity": (0, -1)}
    sim = steady(Dissipating(hodge, boundary=walls, thermal_boundary=Dirichlet(0), **options))
    assert sim.field("temperature").error(lambda x: 1.8 * x[1] * (1 - x[1])) < error
    assert df.heat_flow(sim, "top") == pytest.approx(-9, rel=error)


class Reactor(StreamFunctionNS):
    def sources(self, x, fields, time):
        return {"fuel": -2 * fields["fuel"], "ash": 2 * fields["fuel"]}


def reactor(hodge):
    scalars = {
        name: df.Scalar(diffusivity=0.1, boundary={"left": Dirichlet(value), "*": Neumann()})
        for name, value in (("fuel", 1), ("ash", 0))
    }
    return Reactor(hodge, viscosity=1, boundary=Inflow((1, 0)), scalars=scalars)


@pytest.mark.parametrize(
    ("hodge", "error"), [(meshes.delaunay(24), 3e-3), (high(meshes.right(4)), 1e-5)]
)
def test_a_reaction_in_a_plug_flow(hodge, error):
    roots = np.roots([0.1, -1, -2])
    weights = np.linalg.solve([[1, 1], roots * np.exp(roots)], [1, 0])
    sim = steady(reactor(hodge))
    assert sim.field("fuel").error(lambda x: weights @ np.exp(np.outer(roots, x[0]))) < error
    assert np.allclose(sim.field("fuel").values + sim.field("ash").values, 1)
    entering = -0.1 * weights @ roots
    assert df.heat_flow(sim, "left", field="fuel") == pytest.approx(entering, rel=10 * error)


def test_a_run_with_scalars_and_hooks_restarts_exactly_and_pickles(tmp_path):
    def make():
        return Simulation(reactor(meshes.right(5)), df.BDF2(0.05))

    first = make().run(until=0.2)
    first.save(tmp_path / "run.npz")
    runs = [first, make().restore(tmp_path / "run.npz"), pickle.loads(pickle.dumps(first))]
    ash = [sim.run(until=0.4).field("ash").values for sim in runs]
    assert np.array_equal(ash[0], ash[1]) and np.array_equal(ash[0], ash[2])


def test_salt_that_balances_the_heat_leaves_the_fluid_at_rest():
    sides = {"left": Dirichlet(37), "right": Dirichlet(35), "*": Neumann()}
    salt = df.Scalar(diffusivity=0.8, boundary=sides, expansion=-355, reference=35)
    sim = steady(heated(meshes.delaunay(8), scalars={"salt": salt}))
    assert np.abs(sim.field("velocity").values).max() < 1e-7
    assert np.ptp(sim.field("pressure").values) < 1e-6
    assert df.heat_flow(sim, "left", "salt") == pytest.approx(1.6)


def with_method(name, method, base=df.Boussinesq):
    kind = type("Mine", (base,), {name: method})
    if base is df.Poisson:
        return kind(meshes.right(3), boundary=Dirichlet(0))
    return Simulation(kind(**attrs.asdict(heated(meshes.right(3)), recurse=False))).run(0.01)


def hook(name, result):
    def method(self, x, fields, time):
        return result(x, fields)

    method.__name__ = name
    return with_method(name, method)


MISTAKES = {
    "Mine.body_force must return a vector": lambda: hook("body_force", lambda x, f: x[0]),
    "Mine.body_force must return a vector.*None": lambda: hook("body_force", lambda x, f: None),
    "Mine.body_force returns complex": lambda: hook("body_force", lambda x, f: 1j * x),
    "Mine.viscosity_at must return one number": lambda: hook("viscosity_at", lambda x, f: x),
    "Mine.viscosity_at is negative": lambda: hook("viscosity_at", lambda x, f: x[0] - 1),
    "Mine.viscosity_at returns NaN": lambda: hook("viscosity_at", lambda x, f: np.log(x[0])),
    "Mine.sources must return a dict": lambda: hook("sources", lambda x, f: x[0]),
    "Mine.sources gives a source for 'heat'": lambda: hook("sources", lambda x, f: {"heat": 1}),
    "fields has no 'speed'.*velocity": lambda: hook("viscosity_at", lambda x, f: f["speed"]),
    "Mine.rate would never be called.*body_force": lambda: with_method("rate", lambda s, v, t: v),
    "Mine.viscosity would never.*viscosity_at": lambda: with_method("viscosity", lambda s, x: 1),
    "Mine.rate would never.*Equation": lambda: with_method("rate", lambda s, v, t: v, df.Poisson),
    "no equation for.*salt.*scalars": lambda: with_method("unknowns", ("temperature", "salt")),
    "needs gravity": lambda: StreamFunctionNS(
        meshes.right(3),
        viscosity=1,
        boundary=Wall(),
        scalars={"salt": df.Scalar(diffusivity=1, boundary=Neumann(), expansion=1)},
    ),
    "cannot be called 'pressure'": lambda: heated(
        meshes.right(3), scalars={"pressure": df.Scalar(diffusivity=1)}
    ),
    r"scalars\['dye'\].boundary gives no condition": lambda: heated(
        meshes.right(3), scalars={"dye": df.Scalar(diffusivity=1)}
    ),
    "field must be one of 'fuel', 'ash'": lambda: df.heat_flow(
        Simulation(reactor(meshes.right(3))), "left"
    ),
}


@pytest.mark.parametrize(("cause", "attempt"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_names_the_method(cause, attempt):
    with pytest.raises(df.DecflowError, match=cause):
        attempt()


def test_parameters_stay_fixed_and_a_subclass_may_add_its_own():
    @attrs.frozen(kw_only=True)
    class Rotating(StreamFunctionNS):
        coriolis: float

        def body_force(self, x, fields, time):
            u, v = fields["velocity"]
            return self.coriolis * v, -self.coriolis * u

    ends = {"top": Wall((1, 0)), "*": Wall((1, 0))}
    flow = Rotating(channel(6), viscosity=1, coriolis=4, boundary=ends)
    assert steady(flow).field("pressure").error(lambda x: -4 * x[1]) < 1e-8  # geostrophic balance
    with pytest.raises(AttributeError):
        heated(meshes.right(3)).viscosity = 2


def layered(n):
    return meshes.right(n).with_regions({"rock": lambda x: x[1] < 0.5})


@pytest.mark.parametrize(("order", "n", "error"), [(None, 32, 5e-3), (5, 2, 1e-4)])
def test_a_hook_evaluates_data_by_region(order, n, error):
    """A stream over a porous bed: `u'' = 16 u` below the middle, and `u'' = 0` above it."""

    class Bed(StreamFunctionNS):
        def body_force(self, x, fields, time):
            return -self.evaluate({"rock": 16, "*": 0}, time) * fields["velocity"]

    def profile(x):
        above = np.sinh(2) + 4 * np.cosh(2) * (x[1] - 0.5)
        return np.where(x[1] < 0.5, np.sinh(4 * x[1]), above) / (np.sinh(2) + 2 * np.cosh(2)), 0

    mesh = layered(2 * n).periodic("left", "right")
    hodge = df.HighOrderHodge(mesh, order=order) if order else mesh
    sim = steady(Bed(hodge, viscosity=1, boundary={"top": Wall((1, 0)), "*": Wall()}))
    assert sim.field("velocity").error(profile) < error


def test_data_in_a_hook_keep_to_their_side_of_a_solid():
    class Heater(df.Boussinesq):
        def sources(self, x, fields, time):
            return {"temperature": self.evaluate({"rock": 6, "*": lambda x: 0 * x[0]}, time)}

        def viscosity_at(self, x, fields, time):
            assert np.array_equal(self.evaluate(lambda x: x, time), x)
            return self.evaluate({"rock": -100, "*": 1}, time)

    options = {"viscosity": 1, "diffusivity": 1, "expansion": 1, "gravity": (0, -1)}
    sides = {"top": Dirichlet(0), "*": Neumann()}
    flow = Heater(layered(4), solids="rock", boundary=Wall(), thermal_boundary=sides, **options)
    assert df.heat_flow(steady(flow), "top") == pytest.approx(-3)
    assert flow.evaluate(2, 0.0).shape == (25,)


def test_a_viscosity_that_the_mesh_does_not_resolve_draws_a_warning():
    class Inclusion(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return np.where(np.hypot(*(x - 0.5)) < 0.2, 1000, 1)

    flow = Inclusion(meshes.right(8), viscosity=1, boundary={"top": Wall((1, 0)), "*": Wall()})
    with pytest.warns(df.DecflowWarning, match="too coarse for this viscosity"):
        Simulation(flow).run_to_steady_state(stable=False)


def test_a_hook_with_other_arguments_is_named():
    class Short(StreamFunctionNS):
        def viscosity_at(self, x):
            return 1

    with pytest.raises(df.DecflowError, match=r"Short.viscosity_at .*\(self, x, fields, time\)"):
        steady(Short(meshes.right(4), viscosity=1, boundary=Wall()))


def test_a_misspelt_hook_is_refused():
    class Misspelt(df.Boussinesq):
        def source(self, x, fields, time):
            return {"temperature": 1}

    options = {"viscosity": 1, "diffusivity": 1, "expansion": 1, "gravity": (0, -1)}
    with pytest.raises(df.DecflowError, match="Misspelt.source .* sources"):
        Misspelt(meshes.right(4), boundary=Wall(), thermal_boundary=Neumann(), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("hodge", "error"), [(channel(16), 0.02), (df.HighOrderHodge(channel(4), order=4), 2e-3)]
)
def test_a_power_law_fluid_whose_viscosity_peaks_on_the_axis(hodge, error):
    """With ν = 1 / √γ, the stress −2 (y − ½) gives γ = 4 (y − ½)²."""

    class PowerLaw(StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return (1e-8 + fields["strain_rate"] ** 2) ** -0.25

    flow = PowerLaw(hodge, viscosity=1, forcing=(2, 0), boundary=Wall())
    sim = Simulation(flow).run_to_steady_state(max_steps=20)
    assert sim.field("velocity").error(lambda x: ((1 - abs(2 * x[1] - 1) ** 3) / 6, 0)) < error
    assert df.force(sim, "top")[0] == pytest.approx(1, rel=error / 5)


def test_a_steady_state_is_found_at_any_prandtl_number():
    def nusselt(prandtl):
        flow = df.Boussinesq(
            meshes.right(12),
            viscosity=prandtl,
            diffusivity=1,
            expansion=1e5 * prandtl,
            gravity=(0, -1),
            boundary=Wall(),
            thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
        )
        sim = Simulation(flow).run_to_steady_state()
        assert sim.modes(1).field("temperature").name == "temperature"
        return df.heat_flow(sim, "left")

    assert nusselt(1e23) == pytest.approx(nusselt(1e6), rel=1e-5)


@pytest.mark.parametrize("ratio", [8, 20])
def test_a_jump_in_viscosity_by_more_than_twelve_is_named_with_its_size(ratio):
    class Layers(df.StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return np.where(x[1] < 0.55, 1.0, ratio)

    flow = Layers(meshes.right(8), viscosity=1, boundary={"top": df.Wall((1, 0)), "*": df.Wall()})
    with pytest.warns(df.DecflowWarning, match="20-fold") if ratio > 12 else nullcontext():
        df.Simulation(flow, df.BDF2(1e-3)).run(1e-3)
