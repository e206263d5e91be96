"""Every term's Jacobian is the derivative of its residual, at both orders."""

import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, Inflow, Neumann, Outflow, Robin, Slip, StreamFunctionNS, Wall
from decflow.equations.equation import system_of
from tests.equations.support import cavity, heated, obstacle, random_dual
from tests.meshes_for_tests import named


class Radiation(df.FluxCondition):
    def flux(self, x, values, time):
        return x[0] + time - values**4


class Everything(df.Boussinesq):
    def body_force(self, x, fields, time):
        drag = (1 + fields["temperature"] ** 2 + fields["strain_rate"]) * fields["velocity"]
        return super().body_force(x, fields, time) - drag + x * fields["vorticity"]

    def viscosity_at(self, x, fields, time):
        speed = np.square(fields["velocity"]).sum(axis=0)
        return 1 + x[0] ** 2 + fields["temperature"] ** 2 + fields["strain_rate"] / 9 + speed / 9

    def sources(self, x, fields, time):
        reaction = fields["salt"] * fields["temperature"]
        return {"salt": -reaction, "temperature": reaction + fields["strain_rate"] ** 2}


def everything(hodge, **options):
    salt = df.Scalar(diffusivity=0.1, boundary=Neumann(1), expansion=-2)
    gravity = (1, -2, 3)[: hodge.points.shape[1] if hasattr(hodge, "points") else 2]
    fixed = {"viscosity": 1, "diffusivity": 2, "expansion": 3, "gravity": gravity}
    return Everything(hodge, scalars={"salt": salt}, **fixed, **options)


OPEN = {"left": Inflow((1, 0.2)), "right": Outflow(1), "top": Slip(), "*": Wall()}
DRIVEN = {"left": df.PressureInlet(2), "right": Outflow(), "*": Wall()}
THERMAL = {"left": Dirichlet(1), "top": Radiation(), "*": Robin(lambda x, t: 1 + t, 2)}
ROOM = {"right": df.InletOutlet(2), "*": Neumann()}
FINNED = df.meshes.right(6).with_regions({"fin": lambda x: (x[0] > 0.5) & (x[1] < 0.5)})
PLANAR = {
    "outlet": lambda star: StreamFunctionNS(star(obstacle(8)), viscosity=0.1, boundary=OPEN),
    "far field": lambda star: StreamFunctionNS(
        star(named("annulus")), viscosity=0.1, boundary={"inner": Wall(), "*": df.FarField((1, 2))}
    ),
    "far field under forces": lambda star: everything(
        star(named("delaunay")), boundary=df.FarField((1, 2)), thermal_boundary=Dirichlet(1)
    ),
    "slip": lambda star: StreamFunctionNS(star(named("annulus")), viscosity=0.1, boundary=Slip()),
    "periodic": lambda star: StreamFunctionNS(star(named("flat torus")), viscosity=0.1),
    "heated": lambda star: heated(star(obstacle(8)), boundary=OPEN, thermal_boundary=THERMAL),
    "room": lambda star: heated(star(named("right")), boundary=DRIVEN, thermal_boundary=ROOM),
    "channel": lambda star: heated(star(named("channel")), thermal_boundary=Dirichlet(1)),
    "hooks and solids": lambda star: everything(
        star(FINNED), boundary=DRIVEN, thermal_boundary=THERMAL, solids=("fin",), heat_capacity=2
    ),
    "hooks and mean flow": lambda star: everything(
        star(named("channel")), boundary=Slip(), thermal_boundary=Dirichlet(1)
    ),
    "radiation": lambda star: df.Poisson(star(named("delaunay")), boundary=THERMAL),
}
SECOND_ORDER = {
    "any dual": lambda: cavity(df.AnalyticHodge(random_dual(named("shuffled")))),
    "wedge": lambda: heated(obstacle(8), boundary=OPEN, advection="wedge"),
    "torus": lambda: StreamFunctionNS(named("torus"), viscosity=0.1),
    "hooks on a torus": lambda: everything(named("torus")),
    "bounded": lambda: heated(obstacle(8), boundary=OPEN, bounded=True),
}
STARS = {"second order": lambda mesh: mesh, "order 3": lambda mesh: df.HighOrderHodge(mesh, 3)}


def check_jacobian(equation):
    system = system_of(equation)
    spread, _, lift = system.constraints
    free, direction = np.random.default_rng(0).normal(size=(2, spread.shape[1]))
    state = spread @ free + lift(0.3)
    step = 1e-7 * (spread @ direction)
    change = system.residual(state + step, 0.3) - system.residual(state - step, 0.3)
    expected = spread @ (system.collect @ change / 2e-7)
    found = spread @ (system.free_jacobian(state, 0.3) @ direction)
    for block in system.blocks.values():
        assert np.abs(found - expected)[block].max() < 1e-5 * np.abs(expected[block]).max()


@pytest.mark.parametrize("star", STARS.values(), ids=STARS)
@pytest.mark.parametrize("make", PLANAR.values(), ids=PLANAR)
def test_the_jacobian_is_the_derivative_of_the_residual(make, star):
    check_jacobian(make(star))


@pytest.mark.parametrize("make", SECOND_ORDER.values(), ids=SECOND_ORDER)
def test_that_holds_for_the_second_order_schemes(make):
    check_jacobian(make())


@pytest.mark.parametrize(
    "make",
    [
        *(lambda s=s: PLANAR["slip"](s) for s in STARS.values()),
        *(lambda s=s: PLANAR["periodic"](s) for s in STARS.values()),
        SECOND_ORDER["torus"],
        lambda: StreamFunctionNS(random_dual(named("shuffled")).mesh, viscosity=1, boundary=Wall()),
    ],
)
def test_the_stiffness_is_the_linear_part_of_the_residual(make):
    system = system_of(make())
    spread = system.constraints.spread
    free = np.random.default_rng(0).normal(size=spread.shape[1])
    state = spread @ free
    odd_part = (system.residual(state, 0) - system.residual(-state, 0)) / 2
    np.testing.assert_allclose(system.stiffness @ state, -odd_part, atol=1e-8)
    np.testing.assert_allclose(system.free_stiffness @ free, system.collect @ -odd_part, atol=1e-8)
    np.testing.assert_allclose(
        system.free_mass @ free, system.collect @ (system.mass @ state), atol=1e-10
    )
