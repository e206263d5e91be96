"""`heat_flow` across a face between two regions."""

import pytest

import decflow as df
from decflow import Dirichlet, Neumann, Simulation, heat_flow, meshes

CONDUCTIVITY = {"chip": 100, "*": 2}
CAPACITY = {"chip": 1e3, "*": 5}
POWER = {"chip": lambda x: 8 * x[0], "*": 0}
COOLED = {"right": Dirichlet(300), "*": Neumann()}


def board(mesh):
    regions = {"chip": lambda x: x[0] < 0.25, "case": lambda x: (x[0] > 0.25) & (x[0] < 0.5)}
    return mesh.with_regions(regions).with_boundaries(
        {"face": lambda x: x[0] == 0.25}, interior=True
    )


class Own(df.Equation):
    mass_coefficient = {"chip": 3e3, "*": 15}

    def rate(self, u, time):
        return 3 * (self.diffusion(u, time, CONDUCTIVITY) + self.weighted(POWER, 1 + 0 * u, time))


class Stored(df.Heat):
    def enthalpy_at(self, x, fields, time):
        return super().enthalpy_at(x, fields, time)


def flow(hodge):
    air = {"viscosity": 1, "expansion": 0, "gravity": (0, 0), "boundary": df.Wall()}
    data = {"diffusivity": CONDUCTIVITY, "heat_capacity": CAPACITY, "heat_source": POWER}
    return df.Boussinesq(hodge, solids=("chip", "case"), thermal_boundary=COOLED, **air, **data)


KINDS = {
    "Heat": lambda hodge: df.Heat(hodge, CONDUCTIVITY, CAPACITY, POWER, boundary=COOLED),
    "enthalpy": lambda hodge: Stored(hodge, CONDUCTIVITY, CAPACITY, POWER, boundary=COOLED),
    "own": lambda hodge: Own(hodge, boundary=COOLED),
    "flow": flow,
}
STARS = {
    "second order": board(meshes.right(4)),
    "order 2": df.HighOrderHodge(board(meshes.right(4)), 2),
}


@pytest.mark.parametrize(
    "hodge", [STARS["order 2"], board(meshes.cube(4))], ids=["order 2", "tetrahedra"]
)
def test_all_the_power_of_a_chip_leaves_it(hodge):
    equation = df.Poisson(hodge, {"chip": 4, "*": 1}, diffusivity=CONDUCTIVITY, boundary=COOLED)
    assert heat_flow(Simulation(equation).run_to_steady_state(), "face") == pytest.approx(-1)


@pytest.mark.parametrize("hodge", STARS.values(), ids=STARS)
@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_the_chip_stores_what_does_not_cross_its_face(make, hodge):
    equation = make(hodge)
    name = "u" if isinstance(equation, Own) else "temperature"
    sim = Simulation(equation, df.SemiImplicitEuler(20), {name: 300}).run(20)
    stored = 1e3 * (sim.field(name) - 300).integral(over="chip") / 20
    assert heat_flow(sim, "face") == pytest.approx(stored - 0.25, rel=1e-4)
