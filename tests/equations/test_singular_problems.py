"""Problems with a kernel: it is found, an explained imbalance is taken out, a true one refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decflow as df
from decflow import Dirichlet, Equation, HighOrderHodge, Neumann, Simulation, discretize, meshes
from tests.meshes_for_tests import named

PI = np.pi
pytestmark = pytest.mark.filterwarnings("error::decflow.DecflowWarning")


def potential(x):
    return 0 * x[0], 0 * x[0], np.sin(PI * x[0]) * np.sin(PI * x[1])


def magnetostatics(star, current, *, stationary=True, reluctivity=None, boundary=None):
    class Magnetostatics(Equation):
        unknowns = {"a": 1}
        algebraic = ("a",) if stationary else ()

        def rate(self, a, time):
            field = a.d().star(self.hodge, coefficient=reluctivity)
            return discretize(self.mesh, 1, current).star(self.hodge) - field.d()

    return Simulation(Magnetostatics(star, boundary=boundary or Dirichlet(0)))


def shaken_cube(n):
    cube = meshes.cube(n)
    moves = np.random.default_rng(0).uniform(-0.2, 0.2, cube.points.shape) / n
    return df.TetComplex(
        cube.points + ~cube.topology.on_boundary[:, None] * moves, cube.simplices(3)
    )


def divergence(sim):
    """Of `⋆a` at the inner vertices, relative to its terms."""
    a = sim.cochain("a").star(sim.equation.hodge)
    return np.abs(a.d().values[~a.mesh.topology.on_boundary]).max() / np.abs(a.values).max()


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize(
    ("order", "error"), [(None, 0.15), pytest.param(4, 0.005, marks=pytest.mark.slow)]
)
def test_curl_curl_gets_the_coulomb_gauge(order, error, stationary):
    star = HighOrderHodge(meshes.cube(2), order) if order else shaken_cube(6)
    sim = magnetostatics(star, lambda x: 2 * PI**2 * np.array(potential(x)), stationary=stationary)
    a = sim.run_to_steady_state().cochain("a")
    b = discretize(a.mesh, 1, potential).d().values
    assert np.linalg.norm(a.d().values - b) < error * np.linalg.norm(b)
    assert divergence(sim) < 1e-5


def test_curl_curl_in_the_plane_in_si_units_with_iron():
    """Ampère's law gives `H = J (x₀ − x)` across both layers, where `x₀` makes the flux zero."""
    size, current, mu = 0.02, 3e6, 4e-7 * PI
    mesh = meshes.right(4, box=(0, size, 0, size)).with_regions({"iron": lambda x: x[0] < size / 2})
    reluctivity = {"iron": 1 / (5000 * mu), "*": 1 / mu}
    sim = magnetostatics(HighOrderHodge(mesh, 2), (0, current), reluctivity=reluctivity)
    b = sim.run_to_steady_state().cochain("a").d()
    x = b.mesh.corners().mean(axis=1)[:, 0]
    permeability = mu * np.where(x < size / 2, 5000, 1)
    center = size * (5000 / 4 + 3 / 4) / 5001
    exact = permeability * current * (center - x)
    assert_allclose(b.values / b.mesh.volumes(2), exact, atol=1e-7 * np.abs(exact).max())


def test_a_coil_that_the_cells_cut_is_explained():
    def coil(x):
        is_inside = (abs(np.hypot(x[0] - 0.5, x[1] - 0.5) - 0.27) < 0.1) & (abs(x[2] - 0.5) < 0.2)
        return is_inside * np.array([0.5 - x[1], x[0] - 0.5, 0 * x[0]])

    assert divergence(magnetostatics(shaken_cube(8), coil).run_to_steady_state()) < 1e-5


@pytest.mark.parametrize("stationary", [True, False])
def test_a_current_with_a_source_is_refused(stationary):
    with pytest.raises(df.BoundaryError if stationary else df.ConvergenceError, match="gauge"):
        magnetostatics(
            shaken_cube(5), lambda x: x - 0.5, stationary=stationary
        ).run_to_steady_state()


def test_the_harmonic_form_of_an_annulus_is_in_the_kernel():
    """The Hodge Laplacian with natural conditions: `dθ` is harmonic, so it cannot be a source."""

    def solved(source):
        class HodgeLaplace(Equation):
            unknowns = {"s": 0, "u": 1}
            algebraic = ("s", "u")

            def rate(self, forms, time):
                s, u = forms
                star = self.hodge
                load = discretize(self.mesh, 1, source) + s.d()
                return u.star(star).d() - s.star(star), load.star(star) - u.d().star(star).d()

        return Simulation(HodgeLaplace(named("annulus"), boundary=Neumann())).run_to_steady_state()

    assert np.abs(solved(lambda x: x).field("u").values).max() < 1
    with pytest.raises(df.BoundaryError, match="must sum to zero"):
        solved(lambda x: np.array([-x[1], x[0]]) / (x**2).sum(axis=0))


def heated(star, excess, stationary, **options):
    class Heated(Equation):
        algebraic = ("u",) if stationary else ()

        def rate(self, u, time):
            source = self.evaluate(lambda x: PI**2 * (np.cos(PI * x[0]) + excess), time)
            return self.diffusion(u, time) + source

    return Simulation(Heated(star, boundary=Neumann()), initial={"u": 293}, **options)


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize("order", [None, 3])
def test_a_scalar_with_only_fluxes_keeps_its_mean(order, stationary):
    star = HighOrderHodge(meshes.delaunay(4), order) if order else meshes.delaunay(14)
    u = heated(star, 1e-3, stationary).run_to_steady_state().field("u")
    assert u.mean() == pytest.approx(293, abs=1e-8)
    assert np.abs(u.values - 293 - np.cos(PI * u.points[:, 0])).max() < 0.02


@pytest.mark.parametrize("stationary", [True, False])
def test_an_imbalance_is_doubted_and_then_refused(stationary):
    with pytest.warns(df.DecflowWarning, match="was taken out"):
        heated(meshes.right(12), 0.02, stationary).run_to_steady_state()
    with pytest.raises(df.DecflowError, match="must sum to zero"):
        heated(meshes.right(12), 0.2, stationary).run_to_steady_state()


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize("supply", [1, 1e-3])
def test_a_jacobian_that_is_singular_only_at_the_start_has_no_kernel(supply, stationary):
    class Cubic(Equation):
        algebraic = ("u",) if stationary else ()

        def rate(self, u, time):
            return self.diffusion(u, time) + supply - u**3

    u = Simulation(Cubic(named("delaunay"), boundary=Neumann())).run_to_steady_state().field("u")
    assert_allclose(u.values, supply ** (1 / 3), rtol=1e-6)


def test_a_sink_that_sets_in_far_away_holds_the_level():
    class Thermostat(Equation):
        def rate(self, u, time):
            return self.diffusion(u, time) + 1 - np.maximum(u - 50, 0)

    sim = Simulation(Thermostat(meshes.right(4), boundary=Neumann())).run_to_steady_state()
    assert_allclose(sim.field("u").values, 51, rtol=1e-6)


def test_a_reaction_keeps_the_total_of_its_species():
    class Decay(Equation):
        unknowns = ("a", "b")

        def rate(self, values, time):
            a, b = values
            return self.diffusion(a, time) - a, 0.1 * self.diffusion(b, time) + 2 * a

    sim = Simulation(Decay(named("delaunay"), boundary=Neumann()), initial={"a": lambda x: x[0]})
    total = 2 * sim.field("a").mean()
    assert_allclose(sim.run_to_steady_state().field("b").values, total, rtol=1e-6)


@pytest.mark.parametrize("order", [None, 3])
def test_convection_between_walls_of_given_flux(order):
    """The steady solve ends where the evolution does, whose total heat is that of the start."""

    def cavity(leaving):
        star = HighOrderHodge(meshes.delaunay(3), order) if order else meshes.delaunay(8)
        walls = {"left": Neumann(1), "right": Neumann(-leaving), "*": Neumann()}
        fluid = {"viscosity": 1, "diffusivity": 1, "expansion": 3e3, "gravity": (0, -1)}
        heat = {"thermal_boundary": walls, "reference_temperature": 300}
        return Simulation(df.Boussinesq(star, boundary=df.Wall(), **fluid, **heat))

    steady = cavity(1).run_to_steady_state().field("temperature")
    assert_allclose(steady.values, cavity(1).run(3).field("temperature").values, atol=2e-3)
    with pytest.raises(df.ConvergenceError, match="no steady state"):
        cavity(0.3).run_to_steady_state()


@pytest.mark.parametrize("order", [None, 3])
def test_developed_flow_between_heated_plates(order):
    """Nu = 140/17. The source depends on the velocity, so it balances only at the end."""
    gap, speed, diffusivity, flux = 1e-3, 0.05, 1.4e-7, 2.4e-3

    class Cell(df.Boussinesq):
        def sources(self, x, fields, time):
            return {"temperature": -fields["velocity"][0] * 2 * flux / (speed * gap)}

    mesh = meshes.right((3, 6 if order else 32), box=(0, gap, 0, gap)).periodic("left", "right")
    flow = Cell(
        HighOrderHodge(mesh, order) if order else mesh,
        viscosity=1e-6,
        forcing=(12e-6 * speed / gap**2, 0),
        diffusivity=diffusivity,
        expansion=0,
        gravity=(0, 0),
        boundary=df.Wall(),
        thermal_boundary=Neumann(flux),
    )
    sim = Simulation(flow).run_to_steady_state()
    theta = sim.field("temperature")
    u = sim.field("velocity") @ (1, 0)
    excess = theta.along("top").values.mean() - (theta * u).integral() / u.integral()
    assert 2 * flux * gap / diffusivity / excess == pytest.approx(140 / 17, rel=0.01)
    # While the flow develops, the walls heat the fluid by 2 q / gap over the time gap² / 10 ν.
    assert theta.mean() == pytest.approx(2 * flux * gap / 1e-5, rel=0.02)
