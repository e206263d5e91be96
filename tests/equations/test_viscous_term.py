"""A varying viscosity dissipates on any mesh, and a rising stress makes it monotone."""

import numpy as np
import pytest

import decflow as df
from decflow import meshes
from decflow.equations.equation import system_of
from tests.equations.support import HODGES, random_dual, steady


class PowerLaw(df.StreamFunctionNS):
    def viscosity_at(self, x, fields, time):
        return (1e-4 + fields["strain_rate"] ** 2) ** -0.25


class Patches(df.StreamFunctionNS):
    def viscosity_at(self, x, fields, time):
        return 1e3 ** np.sin(40 * x[0] + 70 * x[1])


def stretched():
    return meshes.delaunay(5).moved(lambda x: (30 * x[0] + 8 * x[1], x[1]))


STARS = {
    **{name: HODGES[name] for name in ("analytic", "incentric", "galerkin", "whitney")},
    "any dual": lambda mesh: df.AnalyticHodge(random_dual(mesh)),
    **{f"order {p}": lambda mesh, p=p: df.HighOrderHodge(mesh, p) for p in (1, 2, 3)},
}


@pytest.mark.parametrize("star", STARS.values(), ids=STARS)
@pytest.mark.parametrize("kind", [PowerLaw, Patches])
def test_the_derivative_of_the_term_is_negative_definite(kind, star):
    ends = {"top": df.Slip(), "right": df.Outflow(), "*": df.Wall()}
    system = system_of(kind(star(stretched()), viscosity=1, boundary=ends))
    spread = system.formulation.stream.constraints.spread.tocsr()
    state = system.constrained(np.random.default_rng(0).normal(size=system.mass.shape[0]), 0)
    ((_, matrix),) = system.formulation.momentum.viscosity.jacobians(system._now(state, 0))
    matrix = (spread.T @ matrix @ spread).toarray()
    assert np.abs(matrix - matrix.T).max() < 1e-12 * np.abs(matrix).max()
    assert np.linalg.eigvalsh(matrix).max() < 0


def test_shear_thinning_on_stretched_cells_stays_parallel():
    """The stress is −y, so `u = (1 − |y|³) / 3`."""
    mesh = meshes.right((6, 24), box=(0, 2, -1, 1)).periodic("left", "right")
    sim = steady(PowerLaw(mesh, viscosity=1, forcing=(1, 0), boundary=df.Wall()))
    assert sim.field("velocity").at((0.5, 0)) == pytest.approx([0.334, 0], abs=0.005)
    assert df.wall_shear(sim, "bottom").values == pytest.approx(1, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "n", "error"), [(None, 6, 2e-2), (4, 2, 2e-3)])
def test_a_curved_slip_wall_lets_the_fluid_turn_rigidly(order, n, error):
    class Graded(df.StreamFunctionNS):
        def viscosity_at(self, x, fields, time):
            return 3 + x[0]

    def spin(x):
        return -x[1], x[0]

    mesh = meshes.annulus(n, 1, 2)
    hodge = df.HighOrderHodge(mesh, order) if order else mesh
    sim = steady(Graded(hodge, viscosity=1, boundary={"inner": df.Wall(spin), "*": df.Slip()}))
    assert sim.field("velocity").error(spin) < error
