"""Data that vary between their samples: a solve warns, and `converge` counts them in its bound."""

from typing import ClassVar

import numpy as np
import pytest

from decflow import (
    BDF2,
    DecflowWarning,
    Dirichlet,
    Equation,
    Heat,
    HighOrderHodge,
    Inflow,
    NavierStokes,
    Neumann,
    Outflow,
    Poisson,
    Robin,
    Scalar,
    Simulation,
    StreamFunctionNS,
    Wall,
    converge,
    discretize,
    meshes,
)
from tests.analysis.problems import DRAINED, SIDES_HELD, UNRESOLVED, integral, spot

SPOT = spot((0.37, 0.58), 0.004)
SOLID_SPOT = spot((0.4, 0.55, 0.6), 0.02)
PULSE = spot([0.41], 0.003)

both_stars = pytest.mark.parametrize(
    "star", [lambda mesh: mesh, lambda mesh: HighOrderHodge(mesh, order=2)], ids=["h", "hp"]
)


@both_stars
@pytest.mark.parametrize("name", [name for name in UNRESOLVED if "eigenvalue" not in name])
@pytest.mark.filterwarnings("ignore:converge stopped")
def test_the_bound_holds_for_data_that_coarse_meshes_miss(name, star):
    equation, mesh, quantity, truth, _ = UNRESOLVED[name]()
    result = converge(equation, star(mesh), quantity, 1e-2, max_cells=9000)
    assert abs(result.value - truth) <= result.error_estimate


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["hot spot", "tenth eigenvalue"])
def test_it_refines_for_the_data_and_for_the_modes(name):
    equation, mesh, quantity, truth, _ = UNRESOLVED[name]()
    result = converge(equation, HighOrderHodge(mesh), quantity, 1e-4)
    assert abs(result.value - truth) <= result.error_estimate < 1e-4 * abs(truth)


def test_it_names_the_data_that_stop_it():
    equation, mesh, quantity, *_ = UNRESOLVED["hot spot"]()
    with pytest.warns(DecflowWarning, match=r"The source is not resolved, least near \(0.3"):
        assert not converge(equation, mesh, quantity, max_cells=600).is_asymptotic


def test_smooth_data_cost_no_further_mesh():
    def wave(mesh):
        source = lambda x: np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])  # noqa: E731
        return Poisson(mesh, source, boundary=Dirichlet(0))

    result = converge(wave, meshes.right(8), integral, 1e-3)
    assert abs(result.value - 2 / np.pi**4) < result.error_estimate
    assert len(result.values) == 3


class Heated(Equation):
    def rate(self, u, time):
        return self.diffusion(u, time) + self.evaluate(lambda x: SPOT(x), time)


class Mixed(Equation):
    """Darcy's law, with a source and a resistance of the test's choice."""

    unknowns: ClassVar = {"flux": 1, "pressure": 2}
    algebraic = ("flux", "pressure")
    source = 1
    resistance = 1

    def rate(self, forms, time):
        flux, pressure = forms
        drag = flux.star(self.hodge, coefficient=type(self).resistance)
        supply = discretize(self.mesh, 2, type(self).source)
        return pressure.star(self.hodge).d(boundary=0) - drag, flux.d() - supply


def mixed(star, **data):
    return type("Darcy", (Mixed,), data)(star, boundary=Neumann())


def flow(star, **options):
    return StreamFunctionNS(star, viscosity=1, **{"boundary": Wall(), **options})


def thin_layer(x):
    return np.where(abs(x[0] - 0.404) < 0.002, 0.001, 1)


MISSED = {
    "source": lambda star: Poisson(star, SPOT, boundary=DRAINED),
    "coefficient": lambda star: Poisson(star, diffusivity=thin_layer, boundary=SIDES_HELD),
    "flux": lambda star: Poisson(star, boundary=DRAINED | {"top": Neumann(lambda x: PULSE(x[:1]))}),
    "Robin": lambda star: Poisson(star, boundary=Robin(1, lambda x: PULSE(x[:1]))),
    "own equation": lambda star: Heated(star, boundary=DRAINED),
    "form": lambda star: mixed(star, source=SPOT),
    "star": lambda star: mixed(star, resistance=lambda x: 1 / thin_layer(x)),
    "Heat": lambda star: Heat(star, source=SPOT, boundary=DRAINED),
    "conductivity": lambda star: Heat(star, conductivity=thin_layer, boundary=SIDES_HELD),
    "force": lambda star: flow(star, forcing=(SPOT, 0)),
    "scalar": lambda star: flow(
        star, scalars={"c": Scalar(diffusivity=1, source=SPOT, boundary=DRAINED)}
    ),
    "jet": lambda star: flow(
        star,
        boundary={"left": Inflow(lambda x: (PULSE(x[1:]), 0)), "right": Outflow(), "*": Wall()},
    ),
}


@both_stars
@pytest.mark.parametrize("name", MISSED)
def test_a_solve_warns_of_data_that_it_misses(name, star):
    with pytest.warns(DecflowWarning, match="too coarse for the data"):
        Simulation(MISSED[name](star(meshes.right(6)))).run_to_steady_state()


@pytest.mark.parametrize(
    "equation",
    [
        lambda: NavierStokes(
            meshes.cube(2), viscosity=1, boundary=Wall(), forcing=(SOLID_SPOT, 0, 0)
        ),
        lambda: Poisson(HighOrderHodge(meshes.ball(0), order=2), SOLID_SPOT, boundary=Dirichlet(0)),
        lambda: Poisson(meshes.right(6).revolved("x"), SPOT, boundary=Dirichlet(0)),
        lambda: Poisson(meshes.right(8), SPOT, boundary=DRAINED, placement="dual"),
        lambda: Poisson(meshes.cube(3), SOLID_SPOT, boundary=DRAINED),
    ],
    ids=["flow in a solid", "curved solid", "revolved", "dual", "tetrahedra"],
)
def test_so_do_the_other_placement_and_tetrahedra(equation):
    with pytest.warns(DecflowWarning, match="too coarse for the data"):
        Simulation(equation()).run_to_steady_state()


def test_a_source_that_starts_in_a_later_run():
    class Later(Equation):
        def rate(self, u, time):
            burst = self.evaluate(lambda x, t: (0.1 < t < 0.15) * (x[0] + SPOT(x)), time)
            return self.diffusion(u, time) + burst

    sim = Simulation(Later(meshes.right(6), boundary=DRAINED), BDF2(0.02)).run(0.06)
    with pytest.warns(DecflowWarning, match="too coarse for the data"):
        sim.run(0.2)


@both_stars
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [
        {"source": lambda x: np.sin(np.pi * x[0]) * np.sin(2 * np.pi * x[1])},
        {"source": lambda x: 1.0 * (x[0] < 0.5)},
        {"diffusivity": lambda x: np.where(x[0] < 0.5, 1, 1e4)},
        {"diffusivity": lambda x: x[1]},
        {"boundary": Dirichlet(lambda x: 300 + 0 * x[0])},
        {"boundary": Dirichlet(lambda x: 1.0 * (x[1] > 0.5))},
    ],
)
def test_smooth_data_and_jumps_along_edges_draw_no_warning(data, star):
    Simulation(
        Poisson(star(meshes.right(4)), **{"boundary": SIDES_HELD, **data})
    ).run_to_steady_state()
