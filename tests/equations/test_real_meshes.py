"""Meshes that other projects made."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import decflow as df
from decflow import Dirichlet, Inflow, Neumann, Outflow, Slip, StreamFunctionNS, Wall, force
from tests.equations.support import steady

SHARED = Path(__file__).resolve().parents[3] / "shared" / "meshes"
pytestmark = pytest.mark.skipif(not SHARED.exists(), reason="the shared meshes are absent")


def read(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", df.DecflowWarning)
        return df.read_mesh(SHARED / name)


def test_a_cylinder_at_reynolds_20_has_its_drag():
    mesh = read("pyfr_cylinder_order2_tri_quad_v22.msh")
    boundary = {"inlet": Inflow((1, 0)), "outlet": Outflow(), "wall": Wall()}
    drag, lift = 2 * force(
        steady(StreamFunctionNS(mesh, viscosity=0.05, boundary=boundary)), "wall"
    )
    assert 2.05 < drag < 2.4  # 2.05 in an unbounded stream; the near sides add to it
    assert abs(lift) < 0.05


def test_the_forces_on_a_channel_with_numeric_tags_balance():
    mesh = read("firedrake_cylinder_channel_numeric_v22.msh").refined()
    boundary = {1: Inflow((1, 0)), 2: Outflow(), "4": Wall(), "*": Slip()}
    sim = steady(StreamFunctionNS(mesh, viscosity=1, boundary=boundary))
    assert force(sim, "4")[0] == pytest.approx(-force(sim, "1")[0], rel=0.03)


def test_an_airfoil_has_drag_and_lifts_at_an_angle():
    stream = np.array([np.cos(0.1), np.sin(0.1)])
    boundary = {"airfoil": Wall(), "farfield": Inflow(stream)}
    flow = StreamFunctionNS(read("su2_naca0012.su2"), viscosity=0.01, boundary=boundary)
    with pytest.warns(df.DecflowWarning, match=r"layer near \(3"):  # the mesh ignores the wake
        load = force(steady(flow), "airfoil")
    assert 0.35 < 2 * load @ stream < 0.5  # a flat plate: 2 (1.33 / √Re + 2.67 Re^(−7/8)) = 0.36
    assert 0.1 < 2 * load @ (-stream[1], stream[0]) < 2 * np.pi * 0.1


def test_inviscid_flow_on_a_scanned_torus_keeps_its_energy():
    flow = StreamFunctionNS(read("geomcentral_bob_genus1.ply"), viscosity=0)
    initial = {"velocity": lambda x: (-x[2], 0, x[0])}
    sim = df.Simulation(flow, df.ImplicitMidpoint(0.02), initial=initial)
    before = sim._progress.state
    after = sim.run(0.2)._progress.state
    mass = flow._system.mass
    assert after @ mass @ after == pytest.approx(before @ mass @ before, rel=1e-10)


@pytest.mark.parametrize("placement", ["primal", "dual"])
def test_poisson_on_a_box_of_tetrahedra_with_its_names(placement):
    boundary = {"back": Dirichlet(0), "front": df.Robin(1, 4), "top": Neumann(), "*": Neumann()}
    sim = steady(df.Poisson(read("skfem_box_tet_v22.msh"), boundary=boundary, placement=placement))
    assert sim.field("u").error(lambda x: 2 * x[2]) < 1e-9
    assert df.heat_flow(sim, "front") == pytest.approx(2)
