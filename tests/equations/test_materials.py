"""`diffusivity_at` and `enthalpy_at` of flows, and what holds an `InletOutlet`."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, Inflow, InletOutlet, Neumann, Outflow, Simulation, Wall, meshes
from tests.equations.test_jacobians import check_jacobian
from tests.equations.test_solids import with_face

ENDS = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()}
BOX = {"viscosity": 1, "diffusivity": 1, "expansion": 0, "gravity": (0, -1), "boundary": Wall()}
STARS = {"second order": lambda mesh: mesh, "order 3": lambda mesh: df.HighOrderHodge(mesh, 3)}
stars = pytest.mark.parametrize("star", STARS.values(), ids=STARS)


def walled(n):
    return with_face(meshes.right(n), lambda x: x[0] < 0.5)


class Coupled(df.Boussinesq):
    def diffusivity_at(self, x, fields, time):
        given = super().diffusivity_at(x, fields, time)
        eddies = fields["strain_rate"] ** 2 / 99 + fields["velocity"][0] ** 2 / 9
        return {
            "temperature": given["temperature"] + fields["temperature"] ** 2 + eddies,
            "salt": 1 + fields["temperature"] ** 2,
        }

    def enthalpy_at(self, x, fields, time):
        return (
            super().enthalpy_at(x, fields, time) + np.tanh(fields["temperature"]) + fields["salt"]
        )


@pytest.mark.parametrize(
    "hodge",
    [
        walled(4),
        STARS["order 3"](walled(2)),
        meshes.cube(2).with_regions({"wall": lambda x: x[0] < 0.5}),
    ],
    ids=[*STARS, "tetrahedra"],
)
def test_the_jacobian_has_both_hooks(hodge):
    dim = getattr(hodge, "mesh", hodge).dimension
    salt = df.Scalar(diffusivity=1, boundary=Neumann())
    options = {**BOX, "gravity": (0, -1, 0)[:dim], "scalars": {"salt": salt}, "solids": "wall"}
    check_jacobian(Coupled(hodge, thermal_boundary=ENDS, **options))


def test_a_varying_conductivity_gives_kirchhoffs_flux_through_a_solid_and_a_fluid():
    class Varying(df.Boussinesq):
        def diffusivity_at(self, x, fields, time):
            return {"temperature": 1 + fields["temperature"] ** 2}

    flow = Varying(df.HighOrderHodge(walled(2), 5), thermal_boundary=ENDS, solids="wall", **BOX)
    sim = Simulation(flow).run_to_steady_state()
    assert_allclose([df.heat_flow(sim, name) for name in ("left", "face")], 4 / 3, rtol=1e-5)


@stars
def test_a_linear_enthalpy_is_a_heat_capacity(star):
    class Linear(df.Boussinesq):
        def enthalpy_at(self, x, fields, time):
            return super().enthalpy_at(x, fields, time)

    def run(kind):
        rising = {**ENDS, "left": Dirichlet(lambda x, t: 10 * t)}
        options = {**BOX, "expansion": 500, "heat_capacity": {"wall": 3, "*": 1}, "solids": "wall"}
        flow = kind(star(walled(4)), thermal_boundary=rising, **options)
        sim = Simulation(flow, df.ImplicitMidpoint(0.05)).run(0.1)
        return [*sim.field("temperature").values, *(df.heat_flow(sim, n) for n in ("left", "face"))]

    assert_allclose(run(Linear), run(df.Boussinesq), atol=1e-7)


@stars
def test_a_convecting_melt_keeps_its_enthalpy_in_long_steps(star):
    class Melt(df.Boussinesq):
        def enthalpy_at(self, x, fields, time):
            return fields["temperature"] + 5 * np.clip(fields["temperature"] / 0.02, 0, 1)

    heated = {"left": Neumann(4), "*": Neumann()}
    flow = Melt(star(meshes.delaunay(4)), thermal_boundary=heated, **{**BOX, "expansion": 300})
    sim = Simulation(flow, df.BDF2(0.25), {"temperature": -0.5}).run(0.5)
    assert sim.field("enthalpy").integral() == pytest.approx(-0.5 + 4 * 0.5, rel=1e-8)
    assert sim.field("velocity").maximum() > 0.1


class Carried(df.Equation):
    unknowns = ("c",)

    def rate(self, c, time):
        return self.advection(c, time, (1, 0)) + self.diffusion(c, time, 0.02)


def carrying(kind, hodge, sides):
    if kind == "own":
        return Carried(hodge, boundary=sides), "c", {}
    if kind == "heat":
        return df.Heat(hodge, 0.02, velocity=(1, 0), boundary=sides), "temperature", {}
    dye = df.Scalar(diffusivity=0.02, boundary=sides)
    ends = {"left": Inflow((1, 0)), "right": Outflow(), "*": df.Slip()}
    flow = df.StreamFunctionNS(hodge, viscosity=0.005, boundary=ends, scalars={"c": dye})
    return flow, "c", {"velocity": (1, 0)}


@pytest.mark.parametrize("integrator", [df.ImplicitMidpoint(0.01), df.RungeKutta4(0.01)], ids=repr)
@pytest.mark.parametrize("kind", ["own", "heat", "flow"])
@pytest.mark.parametrize(
    "hodge", [meshes.delaunay(5), df.HighOrderHodge(meshes.delaunay(2), 3)], ids=STARS
)
def test_an_inlet_outlet_acts_as_dirichlet_with_no_damping_of_stiff_modes(hodge, kind, integrator):
    """The run starts off the inlet's value, which also changes in time."""

    def run(inlet):
        equation, name, initial = carrying(kind, hodge, {"left": inlet, "*": Neumann()})
        sim = Simulation(equation, integrator, initial)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The mesh is too coarse")  # for that first jump
            sim.run(0.1)
        return sim.field(name), df.heat_flow(sim, "left")

    field, flux = run(InletOutlet(lambda x, t: 1 + t))
    assert field.at((0, 0.4)) == pytest.approx(1.1, abs=1e-3)
    if kind != "flow" and not isinstance(hodge, df.HighOrderHodge):
        expected, expected_flux = run(Dirichlet(lambda x, t: 1 + t))
        assert_allclose(field.values, expected.values, atol=2e-3)
        assert flux == pytest.approx(expected_flux, abs=2e-3)


@stars
@pytest.mark.parametrize("kind", ["own", "heat", "flow"])
def test_conducted_and_carried_heat_balance_in_kelvins(kind, star):
    sides = {
        "left": InletOutlet(300),
        "bottom": Dirichlet(310),
        "top": Neumann(0.1),
        "*": Neumann(),
    }
    equation, _, _ = carrying(kind, star(meshes.delaunay(6)), sides)
    sim = Simulation(equation).run_to_steady_state()
    flows = [df.heat_flow(sim, name, carried=True) for name in ("left", "right", "bottom", "top")]
    assert abs(sum(flows)) < 1e-7 and flows[0] == pytest.approx(300, rel=0.01)


def test_a_limiter_that_mixes_more_than_diffusion_says_so():
    def streams(diffusivity, own):
        sides = {"left": Dirichlet(lambda x: np.tanh(9 * x[1] - 4.5)), "*": Neumann()}
        dye = df.Scalar(diffusivity=diffusivity, bounded=True, boundary=sides)
        flow = df.StreamFunctionNS(
            meshes.delaunay(6), viscosity=1, boundary=Inflow((1, 0)), scalars={"c": dye}
        )

        class Own(df.Equation):
            def rate(self, u, time):
                carried = self.advection(u, time, (1, 0), bounded=True)
                return carried + self.diffusion(u, time, diffusivity)

        Simulation(Own(flow.mesh, boundary=sides) if own else flow).run_to_steady_state()

    for own in (False, True):
        streams(0.05, own)
        with pytest.warns(df.DecflowWarning, match="limiter of bounded=True mixes"):
            streams(1e-4, own)
