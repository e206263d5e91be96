"""Flow rates, mean velocities, Windkessels and slip laws: in the plane, about an axis, in space."""

import attrs
import numpy as np
import pytest

import decflow as df
from decflow import Inflow, NavierStokes, Outflow, Simulation, Slip, Wall, meshes
from tests.equations.support import steady
from tests.equations.test_jacobians import check_jacobian
from tests.equations.test_revolved_flows import Hooked, star


def slab(periodic=False):
    """A layer `0 < y < 1` of tetrahedra, which is periodic along z."""
    mesh = meshes.cube((3 if periodic else 1, 1, 3)).periodic("back", "front")
    return df.HighOrderHodge(mesh.periodic("left", "right") if periodic else mesh, 3)


def layer(order, n, revolved=False, periodic=True):
    mesh = meshes.right((3 if order else 4, n))
    mesh = mesh.periodic("left", "right") if periodic else mesh
    return star(mesh.revolved() if revolved else mesh, order)


def along(profile, dim):
    return lambda x, t=0: (profile(x[1]), 0, 0)[:dim]


# The star, its dimension, whether it is a pipe, and the error.
DUCTS = {
    "plane": (lambda: star(meshes.delaunay(3), 4), 2, False, 1e-8),
    "pipe": (lambda: star(meshes.delaunay(3).revolved(), 4), 2, True, 1e-8),
    "plane, second order": (lambda: meshes.right(16), 2, False, 2e-2),
    "pipe, second order": (lambda: meshes.right(16).revolved(), 2, True, 2e-2),
    "tetrahedra": (slab, 3, False, 1e-8),
}
LAYERS = {
    "plane": (lambda: layer(4, 2), 2, False, 1e-8),
    "pipe": (lambda: layer(4, 2, revolved=True), 2, True, 1e-8),
    "plane, second order": (lambda: layer(None, 16), 2, False, 1e-2),
    "pipe, second order": (lambda: layer(None, 16, revolved=True), 2, True, 2e-2),
    "tetrahedra": (lambda: slab(periodic=True), 3, False, 1e-8),
}
ducts = pytest.mark.parametrize(("make", "dim", "is_pipe", "error"), DUCTS.values(), ids=DUCTS)
layers = pytest.mark.parametrize(("make", "dim", "is_pipe", "error"), LAYERS.values(), ids=LAYERS)


@ducts
def test_a_flow_rate_into_a_resistance_past_a_slipping_wall(make, dim, is_pipe, error):
    """`u = c (1 + 2ℓ − y²)`, with `ℓ = 1/4` and a line of symmetry at `y = 0`."""
    ends = {"left": Inflow(flow_rate=2), "right": Outflow(5, resistance=3), "top": Slip(0.25)}
    sim = steady(NavierStokes(make(), viscosity=0.5, density=2, boundary={**ends, "*": Slip()}))
    c = 2 / np.pi if is_pipe else 12 / 7
    gradient = (4 if is_pipe else 2) * c
    assert sim.field("velocity").error(along(lambda y: c * (1.5 - y**2), dim)) < error
    pressure = sim.field("pressure").at((0.5,) * dim)
    assert pressure == pytest.approx(5 + 3 * 2 + gradient / 2, rel=error)
    area = np.pi if is_pipe else 1
    assert df.force(sim, "top")[0] == pytest.approx(gradient * area, rel=error)


def test_a_flow_rate_through_an_annulus_has_its_logarithm():
    mesh = star(meshes.right((1, 5), box=(0, 1, 1, 2)).revolved(), 6)
    ends = {
        "left": Inflow(flow_rate=np.pi / 2 * (15 - 9 / np.log(2))),
        "right": Outflow(),
        "*": Wall(),
    }
    velocity = steady(NavierStokes(mesh, viscosity=1, boundary=ends)).field("velocity")
    assert velocity.error(along(lambda r: 1 - r**2 + 3 * np.log2(r), 2)) < 1e-6


@pytest.mark.slow
def test_a_square_duct_has_its_friction_factor():
    duct = df.HighOrderHodge(meshes.cube((1, 2, 2)), 5)
    ends = {"left": Inflow(flow_rate=1), "right": Outflow(), "*": Wall()}
    pressure = steady(NavierStokes(duct, viscosity=1, boundary=ends)).field("pressure")
    assert 2 * pressure.mean(over="left") == pytest.approx(56.9083, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "integrator", "error"),
    [
        ("plane", df.BDF3(0.005), 1e-3),
        ("plane, second order", None, 1e-3),
        ("pipe", df.ImplicitMidpoint(0.025), 1e-3),
        ("pipe, second order", df.SemiImplicitEuler(2e-3), 1e-2),
        ("tetrahedra", df.ImplicitMidpoint(0.025), 1e-3),
    ],
    ids=repr,
)
def test_a_compliance_fills_as_its_equation_says(name, integrator, error):
    """For a plug flow `Q = t`, and `R C = 1/4`, `q = R (t − (1 − exp(−4t)) / 4)`."""
    make, dim, *_ = DUCTS[name]
    ends = {"left": Inflow(flow_rate=lambda t: t), "right": Outflow(0, 50, 0.005), "*": Slip()}
    sim = Simulation(NavierStokes(make(), viscosity=0.01, density=3, boundary=ends), integrator)
    pressure = sim.run(0.25).field("pressure").at((1, 0.5, 0.5)[:dim])
    assert pressure == pytest.approx(12.5 / np.e, rel=error)


@pytest.mark.parametrize("order", [None, 3])
def test_two_large_resistances_split_the_flow_in_their_ratio(order):
    ends = {
        "inlet": Inflow(flow_rate=4),
        "left": Outflow(resistance=1e9),
        "right": Outflow(resistance=3e9, compliance=1e-12),
        "*": Wall(),
    }
    tee = meshes.right(6).with_boundaries(
        {"inlet": lambda x: (x[1] < 1e-9) & (abs(x[0] - 0.5) < 0.34)}
    )
    flow = NavierStokes(star(tee, order), viscosity=1, boundary=ends)
    for sim in steady(flow), Simulation(flow, df.BDF2(1e-3)).run(0.05):
        low, high = sim.field("stream_function").at([(0, 0), (0, 1)])
        assert low - high == pytest.approx(3, rel=1e-6)


@layers
def test_a_mean_velocity_finds_its_driving_force(make, dim, is_pipe, error):
    mean = (2, 0, 0)[:dim]
    sim = steady(NavierStokes(make(), viscosity=0.5, boundary=Wall(), mean_velocity=mean))
    assert sim.field("velocity").mean() == pytest.approx(mean, rel=error, abs=1e-9)
    assert sim.driving_force == pytest.approx(
        (8 if is_pipe else 12, 0, 0)[:dim], rel=error, abs=1e-9
    )
    assert np.ptp(sim.field("pressure").values) < 12 * error


@pytest.mark.slow
@pytest.mark.parametrize("order", [None, 2])
@pytest.mark.parametrize(
    "integrator", [None, df.BDF2(0.01), df.ImplicitMidpoint(0.01), df.RungeKutta4(0.05)], ids=repr
)
def test_a_mean_velocity_that_changes_accelerates_the_fluid(integrator, order):
    flow = NavierStokes(
        layer(order, 3), viscosity=0.01, boundary=Slip(), mean_velocity=lambda t: (1 + np.sin(t), 0)
    )
    sim = Simulation(flow, integrator).run(0.2)
    assert sim.field("velocity").error((1 + np.sin(0.2), 0)) < 1e-9
    assert sim.driving_force == pytest.approx([np.cos(0.2), 0], abs=1e-3)


@pytest.mark.slow
@layers
@pytest.mark.parametrize("hooked", [False, True])
def test_a_stress_drives_a_layer_against_the_friction_of_its_wall(
    make, dim, is_pipe, error, hooked
):
    class Thick(NavierStokes):
        def viscosity_at(self, x, fields, time):
            return self.viscosity + 0 * fields["strain_rate"]

    sides = {"top": Slip(length=0.5, stress=(6, 7, 0)[:dim])} | ({} if is_pipe else {"*": Wall()})
    flow = (Thick if hooked else NavierStokes)(make(), viscosity=1, density=2, boundary=sides)
    profile = (lambda r: 1.5) if is_pipe else (lambda y: y)
    sim = steady(flow)
    assert sim.field("velocity").error(along(profile, dim)) < error
    assert df.force(sim, "top")[0] == pytest.approx(0 if is_pipe else -2, abs=error)


@ducts
def test_a_gradient_of_surface_tension_pulls_the_surface(make, dim, is_pipe, error):
    """The temperature `x` is held by a large diffusivity, and the traction is `−3`."""
    velocity = along(
        (lambda r: 0.75 - 1.5 * r**2) if is_pipe else (lambda y: 1.5 * y - 2.25 * y**2), dim
    )
    surface = Slip(surface_tension=lambda x, fields, time: 0.07 - 3 * fields["temperature"])
    flow = df.Boussinesq(
        make(),
        viscosity=0.5,
        density=2,
        diffusivity=1e10,
        expansion=0,
        gravity=(1, 0, 0)[:dim],
        boundary={"top": surface, "*": Inflow(velocity)},
        thermal_boundary={"left": df.Dirichlet(0), "right": df.Dirichlet(1), "*": df.Neumann()},
    )
    sim = steady(flow)
    assert sim.field("velocity").error(velocity) < error
    area = 2 * np.pi if is_pipe else 1
    assert df.force(sim, "top")[0] == pytest.approx(3 * area, rel=3 * error)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [NavierStokes, Hooked])
@pytest.mark.parametrize(("order", "n", "error"), [(None, 8, 1e-2), (5, 2, 1e-3)])
def test_the_torque_of_a_shaft_in_a_slipping_bearing(order, n, error, kind):
    """`Ω = a + b / r²`, with `Ω = 1` at `r = 1` and `Ω + ℓ Ω' = 0` at `r = 2`."""
    walls = {"inner": Wall(lambda x: (-x[1], x[0])), "outer": Slip(length=1)}
    sim = steady(kind(star(meshes.annulus(n, 1, 2), order), viscosity=3, boundary=walls))
    assert df.torque(sim, "inner") == pytest.approx(-12 * np.pi, rel=error)
    assert df.torque(sim, "outer", about=(5, 1)) == pytest.approx(12 * np.pi, rel=error)


@pytest.mark.parametrize("name", ["plane", "tetrahedra"])
def test_the_torque_of_the_pressure_on_a_dam(name):
    make, dim, *_ = DUCTS[name]
    sides = {"top": Outflow(), "*": Wall()}
    sim = steady(NavierStokes(make(), viscosity=1, forcing=(0, -6, 0)[:dim], boundary=sides))
    assert np.ravel(df.torque(sim, "right", about=(1, 1, 0)[:dim]))[-1] == pytest.approx(2)


@pytest.mark.parametrize("name", ["plane", "plane, second order", "tetrahedra"])
def test_the_jacobians_are_the_derivatives_of_the_residuals(name):
    make, dim, *_ = DUCTS[name]
    surface = Slip(0.2, surface_tension=lambda x, fields, time: fields["dye"] ** 3)
    ends = {"left": Outflow(1, 2, 3), "right": Outflow(resistance=4), "*": surface}
    dye = df.Scalar(diffusivity=1, boundary=df.Neumann())
    check_jacobian(NavierStokes(make(), viscosity=1, boundary=ends, scalars={"dye": dye}))


def test_a_run_with_further_unknowns_restarts_exactly(tmp_path):
    def make():
        ends = {"left": Inflow(flow_rate=np.sin), "right": Outflow(0, 2, 0.1), "*": Wall()}
        flow = NavierStokes(meshes.right(4).revolved(), viscosity=1, boundary=ends, swirl=True)
        return Simulation(flow, df.BDF2(0.02), {"pressure at right": 3})

    first = make().run(0.1)
    first.save(tmp_path / "run.npz")
    runs = first, make().restore(tmp_path / "run.npz")
    assert np.array_equal(*(sim.run(0.2).field("pressure").values for sim in runs))


def test_a_subclass_keeps_its_own_attributes_of_the_new_names():
    class Plain(df.StreamFunctionNS):
        swirl = 0.5

        def __init__(self, mesh, **options):
            self.mean_velocity = "before"
            super().__init__(mesh, **options)

    class WithMethod(df.StreamFunctionNS):
        def mean_velocity(self):
            return 7

    @attrs.frozen(kw_only=True)
    class WithField(df.StreamFunctionNS):
        swirl: float

    options = {"viscosity": 1, "boundary": Wall()}
    plain = Plain(meshes.right(2), **options)
    assert (plain.swirl, plain.mean_velocity) == (0.5, "before")
    plain.swirl = 2
    assert WithMethod(meshes.right(2), **options).mean_velocity() == 7
    assert WithField(meshes.right(2), swirl=3, **options).swirl == 3


def flow_with(boundary=None, mesh=None, viscosity=1, **options):
    mesh = meshes.right(3) if mesh is None else mesh
    return Simulation(
        NavierStokes(mesh, viscosity=viscosity, boundary=boundary or Wall(), **options)
    )


MISTAKES = {
    "not both": lambda: Inflow((1, 0), flow_rate=1),
    r"function f\(t\)": lambda: Inflow(flow_rate=lambda x, t: t),
    "does not balance": lambda: flow_with({"left": Inflow(flow_rate=1), "*": Wall()}),
    "needs a vertex inside": lambda: flow_with(
        {"left": Inflow(flow_rate=1), "right": Outflow(), "*": Wall()}, meshes.right(1)
    ),
    "resistance too": lambda: Outflow(compliance=1),
    r"use Wall\(\)": lambda: Slip(length=0),
    r"f\(x, fields, time\)": lambda: Slip(surface_tension=0.07),
    "positive viscosity": lambda: flow_with(Slip(stress=(1, 0)), viscosity=0).run(1),
    "needs a periodic mesh": lambda: flow_with(mean_velocity=(1, 0)),
    "across the mesh's periods": lambda: flow_with(mesh=layer(None, 3), mean_velocity=(1, 1)),
    "no driving_force": lambda: flow_with().driving_force,
}


@pytest.mark.parametrize(("cause", "attempt"), MISTAKES.items(), ids=range(len(MISTAKES)))
def test_a_mistake_is_named(cause, attempt):
    with pytest.raises(df.DecflowError, match=cause):
        attempt()
