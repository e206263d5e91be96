"""Branches and their bifurcations, against published values and closed forms."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from decflow import (
    Boussinesq,
    DecflowError,
    DecflowWarning,
    Dirichlet,
    Equation,
    HighOrderHodge,
    Neumann,
    Poisson,
    Simulation,
    Slip,
    continuation,
    heat_flow,
    meshes,
)

pytestmark = pytest.mark.filterwarnings("error::decflow.DecflowWarning")
POINT = meshes.right(1)  # with strong diffusion, an ordinary differential equation


def family(reaction, mesh=POINT, boundary=None, names=("u",), diffusivity=100, stationary=False):
    class Reacting(Equation):
        unknowns = names
        algebraic = names if stationary else ()

        def __init__(self, parameter):
            super().__init__(mesh, boundary=boundary or Neumann())
            self.parameter = parameter

        def rate(self, values, time):
            if len(names) == 1:
                return self.diffusion(values, time, diffusivity) + reaction(values, self.parameter)
            terms = zip(values, reaction(*values, self.parameter), strict=True)
            return [self.diffusion(each, time, diffusivity) + term for each, term in terms]

    return Reacting


def mean(sim):
    return sim.field("u").integral()


def found(branch):
    return [each.kind for each in branch.bifurcations], [b.parameter for b in branch.bifurcations]


def bratu(star, stationary=False):
    return family(lambda u, p: p * np.exp(u), star, Dirichlet(0), ("u",), 1, stationary)


@pytest.mark.slow
def test_bratus_fold():
    star = HighOrderHodge(meshes.right(4, stretch=0.5), order=8)
    branch = continuation(bratu(star), (6.5, 7))
    (fold,) = branch.bifurcations
    assert (fold.kind, fold.frequency) == ("fold", 0)
    assert fold.parameter == pytest.approx(6.808124423, abs=1e-7)
    assert abs(fold.simulation.modes(1).rates[0]) < 1e-5
    assert branch.parameters[0] == branch.parameters[-1] == 6.5
    np.testing.assert_array_equal(
        branch.is_stable, np.arange(len(branch)) <= branch.parameters.argmax()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("stationary", "unit"), [(False, 1), (True, 1e-6)])
def test_hysteresis_downward_and_in_any_units(stationary, unit):
    """p = u³ − 3u folds at p = ∓2, u = ±1."""

    def reaction(u, p):
        return p + 3 * u - u**3 / unit**2

    equation = family(reaction, stationary=stationary)
    branch = continuation(equation, (5 * unit, -5 * unit), mean, {"u": 3 * unit})
    kinds, places = found(branch)
    assert kinds == ["fold", "fold"]
    np.testing.assert_allclose(places, [-2 * unit, 2 * unit], rtol=1e-9)
    u = branch.values / unit
    np.testing.assert_allclose(branch.parameters / unit, u**3 - 3 * u, atol=1e-7)
    np.testing.assert_array_equal(branch.is_stable, np.abs(u) > 1 - 1e-6)


@pytest.mark.slow
def test_a_hopf_pair_far_from_the_real_axis():
    """Hundreds of diffusive modes lie nearer to zero than the pair p − 1 ± 5000i."""

    def reaction(u, v, w, p):
        return (p - 1) * u - 5000 * v, 5000 * u + (p - 1) * v, -0.01 * w

    equation = family(reaction, meshes.delaunay(9), names=("u", "v", "w"), diffusivity=1)
    (hopf,) = continuation(equation, (0, 3)).bifurcations
    assert hopf.kind == "hopf"
    assert (hopf.parameter, hopf.frequency) == pytest.approx((1, 5000), rel=1e-7)


@pytest.mark.slow
def test_points_close_together_and_of_opposite_sense():
    def reaction(u, v, w, z, p):
        return (p - 1) * u, (p - 1.0001) * v, (1.001 - p) * w - z, w + (1.001 - p) * z

    kinds, places = found(continuation(family(reaction, names=tuple("uvwz")), (0, 3)))
    assert kinds == ["branch", "branch", "hopf"]
    np.testing.assert_allclose(places, [1, 1.0001, 1.001], rtol=1e-8)


@pytest.mark.slow
def test_a_mode_that_grows_only_in_a_narrow_window():
    """The side branch is the circle u² + (p − 1.23)² = 0.02², which closes."""
    branch = continuation(family(lambda u, p: (4e-4 - (p - 1.23) ** 2 - u**2) * u), (0, 3), mean)
    np.testing.assert_allclose(found(branch)[1], [1.21, 1.25], rtol=1e-8)
    side = branch.bifurcations[0].follow()
    np.testing.assert_allclose(np.hypot(side.values, side.parameters - 1.23), 0.02, rtol=1e-5)
    assert side.values.min() < -0.019 and side.values.max() > 0.019
    assert side.parameters[0] == side.parameters[-1]


@pytest.mark.slow
def test_a_double_eigenvalue():
    """On the unit square the modes (1, 2) and (2, 1) both turn neutral at 5π²."""
    star = HighOrderHodge(meshes.right(2), order=7)
    equation = family(lambda u, p: p * u - u**3, star, Dirichlet(0), diffusivity=1)
    branch = continuation(equation, (10, 55))
    np.testing.assert_allclose(found(branch)[1][0], 2 * np.pi**2, rtol=1e-7)
    np.testing.assert_allclose(found(branch)[1][1:], 5 * np.pi**2, rtol=1e-4)


@pytest.mark.slow
def test_an_exactly_double_eigenvalue_is_one_point():
    equation = family(lambda u, v, p: ((p - 1 - u**2) * u, (p - 1 - v**2) * v), names=("u", "v"))
    (point,) = continuation(equation, (0, 2)).bifurcations
    assert point.parameter == pytest.approx(1)
    last = point.follow().simulation()
    assert max(abs(last.field(name).integral()) for name in "uv") == pytest.approx(1)


@pytest.mark.slow
def test_a_transcritical_point_exchanges_stability():
    (point,) = continuation(family(lambda u, p: (p - u) * u), (-1, 2), mean).bifurcations
    side = point.follow()
    np.testing.assert_allclose(side.values, side.parameters, atol=1e-7)
    assert sorted(side.parameters[[0, -1]]) == [-1, 2]
    away = np.abs(side.parameters) > 1e-6
    np.testing.assert_array_equal(side.is_stable[away], side.parameters[away] > 0)


@pytest.mark.slow
def test_an_imperfect_pitchfork_is_pointed_out():
    with pytest.warns(DecflowWarning, match="comes near zero at about (0.9|1.0)"):
        branch = continuation(family(lambda u, p: (p - 1) * u - u**3 + 1e-3), (0, 2), mean)
    assert not branch.bifurcations and branch.is_stable.all()


@pytest.mark.slow
def test_a_conserved_total_is_neutral_and_is_kept():
    def reaction(u, v, p):
        return p * v - u, u - p * v

    branch = continuation(family(reaction, names=("u", "v")), (1, 3), mean, {"u": 1, "v": 1})
    assert not branch.bifurcations and branch.is_stable.all()
    np.testing.assert_allclose(branch.values, 2 * branch.parameters / (1 + branch.parameters), 1e-6)


@pytest.mark.slow
def test_convection_sets_in_and_takes_either_sense():
    """Between slip walls a square cell turns unstable at Ra = 8π⁴."""
    star = HighOrderHodge(meshes.right(2), order=6)

    def layer(rayleigh):
        walls = {"bottom": Dirichlet(1), "top": Dirichlet(0), "*": Neumann()}
        options = {"viscosity": 1, "diffusivity": 1, "gravity": (0, -1), "boundary": Slip()}
        return Boussinesq(star, expansion=rayleigh, thermal_boundary=walls, **options)

    def measures(sim):
        return sim.field("stream_function").at((0.5, 0.5)), heat_flow(sim, "bottom")

    (onset,) = continuation(layer, (0, 1000), measures).bifurcations
    assert onset.parameter == pytest.approx(8 * np.pi**4, rel=1e-5)
    rolls = onset.follow()
    direct = measures(Simulation(layer(1000)).run_to_steady_state(stable=True))
    np.testing.assert_allclose(np.abs(rolls.values[[0, -1]]), [np.abs(direct)] * 2, rtol=1e-4)
    assert rolls.values[0, 0] * rolls.values[-1, 0] < 0 and rolls.is_stable.all()


@pytest.mark.slow
def test_a_periodic_layer_has_a_double_mode_and_a_neutral_mean_flow():
    """Between slip walls, rolls of wavelength 2√2 set in at Ra = 27π⁴/4."""
    mesh = meshes.right((4, 2), box=(0, 8**0.5, 0, 1)).periodic("left", "right")
    star = HighOrderHodge(mesh, order=5)

    def layer(rayleigh):
        walls = {"bottom": Dirichlet(1), "top": Dirichlet(0)}
        options = {"viscosity": 1, "diffusivity": 1, "gravity": (0, -1), "boundary": Slip()}
        return Boussinesq(star, expansion=rayleigh, thermal_boundary=walls, **options)

    (onset,) = continuation(layer, (400, 800)).bifurcations
    assert onset.parameter == pytest.approx(27 * np.pi**4 / 4, rel=1e-4)


def test_a_linear_problem_with_changing_boundary_values():
    mesh = meshes.cube(2)
    branch = continuation(lambda p: Poisson(mesh, boundary=Dirichlet(p**2)), (1, 2), mean)
    np.testing.assert_allclose(branch.values, branch.parameters**2)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, DecflowError])
def test_the_points_found_so_far_are_kept(error):
    def make(p):
        if p > 0.5:
            raise error
        return family(lambda u, p: p - u)(p)

    with pytest.warns(DecflowWarning, match="stops early"):
        branch = continuation(make, (0, 1), mean)
    assert 0.3 < branch.parameters[-1] <= 0.5
    np.testing.assert_allclose(branch.values, branch.parameters)


def test_the_diagram_dashes_the_unstable_part():
    branch = continuation(family(lambda u, p: 1 - p - u**2), (0, 2), mean, {"u": 1})
    axes = branch.plot(color="red")
    curves = {line.get_linestyle(): line for line in axes.lines if len(line.get_xdata()) > 1}
    assert curves["-"].get_ydata().min() > -1e-6 and curves["--"].get_ydata().max() < 1e-6
    assert [text.get_text() for text in axes.get_legend().texts] == ["fold", "stable", "unstable"]
    plt.close(axes.figure)
    with pytest.raises(DecflowError, match="No side branch"):
        branch.bifurcations[0].follow()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((bratu(POINT), 3), "pair"),
        ((bratu(POINT), (1, 1)), "both"),
        ((bratu(POINT), (0, np.inf)), "finite"),
        ((bratu(POINT)(1), (0, 1)), "make_equation"),
        ((lambda p: p, (0, 1)), "result of make_equation"),
        ((bratu(meshes.right(2)), (0, 1), lambda sim: "high"), "finite number"),
        ((lambda p: bratu(meshes.right(2 + int(3 * p)))(p), (0, 1)), "mesh.moved"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(DecflowError, match=cause):
        continuation(*arguments)


def test_a_cylinder_ignites_at_frank_kamenetskiis_value():
    star = HighOrderHodge(meshes.right((4, 1), box=(0, 1, 0, 0.3)).revolved("y"), order=5)

    def cylinder(heating):
        class Ignition(Equation):
            def rate(self, u, time):
                return self.diffusion(u, time) + heating * np.exp(u)

        return Ignition(star, boundary={"right": Dirichlet(0), "*": Neumann()})

    (fold,) = continuation(cylinder, (1, 3)).bifurcations
    assert fold.kind == "fold"
    assert fold.parameter == pytest.approx(2, rel=1e-6)


@pytest.mark.slow
def test_convection_sets_in_on_tetrahedra():
    star = HighOrderHodge(meshes.cube((2, 1, 2), box=(0, 1, 0, 0.3, 0, 1)), order=4)
    walls = {"back": Dirichlet(1), "front": Dirichlet(0), "*": Neumann()}

    def box(rayleigh):
        fluid = {"viscosity": 1, "diffusivity": 1, "expansion": rayleigh, "gravity": (0, 0, -1)}
        return Boussinesq(star, boundary=Slip(), thermal_boundary=walls, **fluid)

    (onset,) = continuation(box, (600, 1200)).bifurcations
    assert onset.kind == "branch"
    assert onset.parameter == pytest.approx(8 * np.pi**4, rel=1e-3)
