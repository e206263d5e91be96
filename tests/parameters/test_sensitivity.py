"""Gradients, against exact ones and Taylor's theorem."""

import numpy as np
import pytest
from scipy.optimize import minimize

from decflow import (
    DecflowError,
    Dirichlet,
    Equation,
    HighOrderHodge,
    Neumann,
    Poisson,
    Robin,
    Simulation,
    StreamFunctionNS,
    Wall,
    meshes,
    sensitivity,
)

pytestmark = pytest.mark.filterwarnings("error::decflow.DecflowWarning")
ROD = meshes.right((3, 1))


def total(sim):
    return sim.field("u").integral()


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_materials_boundary_data_and_shape(unit):
    """u = g + s x (2L − x) / 2k, whose integral over the rod is (g L + s L³ / 3k) · width."""

    def rod(p):
        mesh = ROD.moved(lambda x: (x[0] * (unit + p["extra"]), x[1]))
        ends = {"left": Dirichlet(p["g"]), "*": Neumann()}
        return Poisson(HighOrderHodge(mesh, order=2), p["s"], diffusivity=p["k"], boundary=ends)

    g, s, k = 2.0, 3.0, 0.5 * unit**2
    result = sensitivity(rod, {"g": g, "s": s, "k": k, "extra": 0}, total)
    assert result.value == pytest.approx(g * unit + s * unit**3 / (3 * k))
    exact = {
        "g": unit,
        "s": unit**3 / (3 * k),
        "k": -s * unit**3 / (3 * k**2),
        "extra": g + s * unit**2 / k,
    }
    assert result.gradient == pytest.approx(exact, rel=1e-6)


def test_an_eigenvalue_by_the_shape():
    """The lowest rate of an a × b rectangle is −π² (1/a² + 1/b²)."""
    square = meshes.right(2)

    def drum(sides):
        mesh = square.moved(lambda x: sides[:, None] * x)
        return Poisson(HighOrderHodge(mesh, order=8), boundary=Dirichlet(0))

    result = sensitivity(drum, [1.0, 2.0], lambda sim: sim.modes(1).rates[0].real)
    np.testing.assert_allclose(result.gradient, 2 * np.pi**2 / np.array([1, 8]), rtol=1e-6)


@pytest.mark.slow
def test_a_flow_passes_the_taylor_test():
    mesh = meshes.delaunay(8)

    def cavity(p):
        sheared = mesh.moved(lambda x: (x[0] + p[2] * x[1], x[1]))
        walls = {"top": Wall((p[1], 0)), "*": Wall()}
        return StreamFunctionNS(sheared, viscosity=p[0], boundary=walls)

    def measures(sim):
        return sim.field("stream_function").integral(), sim.modes(1).rates[0].real

    def solved(p):
        return np.array(measures(Simulation(cavity(p)).run_to_steady_state(1e-12)))

    p = np.array([0.02, 1, 0.1])
    step = 3e-3 * np.array([0.02, -1, 0.7])
    result = sensitivity(cavity, p, measures)
    near, far = (solved(p + k * step) - solved(p - k * step) for k in (1, 2))
    np.testing.assert_allclose(result.gradient @ step, (8 * near - far) / 12, rtol=1e-6)


@pytest.mark.parametrize("start", [0, 1e-13, 1])
def test_a_parameter_that_is_zero_or_tiny_and_may_not_be_negative(start):
    """−u' = h u at x = 1, and u = 1 at x = 0, give u(1) = 1 / (1 + h)."""

    def rod(h):
        if h < 0:
            raise DecflowError("h is negative")
        return Poisson(ROD, boundary={"left": Dirichlet(1), "right": Robin(h, 0), "*": Neumann()})

    result = sensitivity(rod, start, lambda sim: sim.field("u").at((1, 0.5)))
    assert result.gradient == pytest.approx(-1 / (1 + start) ** 2, rel=1e-6)


@pytest.mark.slow
def test_it_goes_into_scipy_and_keeps_no_state():
    class Cubic(Equation):
        def __init__(self, p):
            super().__init__(ROD, boundary=Neumann())
            self.source = p[0]

        def rate(self, u, time):
            return self.diffusion(u, time) + self.source - u - u**3

    def misfit(p, initial=None):
        return sensitivity(Cubic, p, lambda sim: (total(sim) - 2) ** 2, initial)

    assert minimize(misfit, [8.0], jac=True, tol=1e-5).x == pytest.approx([10], rel=1e-3)
    first = misfit([2.0])
    assert first.gradient == pytest.approx([-0.5], rel=1e-6)
    np.testing.assert_array_equal(misfit([2.0]).gradient, first.gradient)
    warm = misfit([2.1], first.simulation)
    assert warm.simulation.factorizations < first.simulation.factorizations


@pytest.mark.parametrize(
    ("make", "parameters", "quantity", "cause"),
    [
        (lambda n: Poisson(meshes.right(int(n)), boundary=Dirichlet(0)), 3, total, "mesh.moved"),
        (lambda p: Poisson(ROD, boundary=Dirichlet(0)), {"a": "high"}, total, "number"),
        (lambda p: Poisson(ROD, boundary=Dirichlet(0)), [], total, "finite number"),
        (lambda p: Poisson(ROD, boundary=Dirichlet(0)), 1, lambda sim: None, "quantity"),
    ],
)
def test_bad_input_is_refused(make, parameters, quantity, cause):
    with pytest.raises(DecflowError, match=cause):
        sensitivity(make, parameters, quantity)
