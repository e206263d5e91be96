"""Flow rates, bulk values and the report, against exact flows and the balances."""

import re

import numpy as np
import pytest

from decflow import (
    BoundaryError,
    Boussinesq,
    DecflowError,
    Dirichlet,
    HighOrderHodge,
    Inflow,
    NavierStokes,
    Neumann,
    Outflow,
    PlanarComplex,
    Poisson,
    Scalar,
    Simulation,
    Slip,
    Wall,
    bulk,
    flow_rate,
    meshes,
    trace,
)


def heated_channel(star, dim=2, **others):
    """Poiseuille flow with a flow rate of 2/3, which 2 W from below warm by 3 K."""
    inlet = Inflow(lambda x: (4 * x[1] * (1 - x[1]), 0, 0)[:dim])
    heat = {"left": Dirichlet(293), "bottom": Neumann(2), "*": Neumann()}
    flow = NavierStokes(
        star,
        viscosity=0.5,
        density=3,
        boundary={"left": inlet, "right": Outflow(), "*": Wall(), **others},
        scalars={"temperature": Scalar(diffusivity=0.05, boundary=heat)},
    )
    return Simulation(flow).run_to_steady_state(1e-11)


def table(sim, capsys):
    sim.report()
    heading, *rows = (re.split(r"\s{2,}", line) for line in capsys.readouterr().out.splitlines())
    return heading, {row[0]: row[1:] for row in rows}


@pytest.mark.parametrize(
    ("star", "dim", "accuracy"),
    [
        (meshes.delaunay(12), 2, 3e-2),
        (HighOrderHodge(meshes.delaunay(3), order=4), 2, 1e-8),
        (HighOrderHodge(meshes.cube((2, 2, 1)), order=4), 3, 1e-8),
    ],
    ids=["second order", "high order", "tetrahedra"],
)
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_a_heated_channel(star, dim, accuracy, capsys):
    sim = heated_channel(star, dim, **({"back": Slip(), "front": Slip()} if dim == 3 else {}))
    rates = [flow_rate(sim, name) for name in ("left", "right", "top")]
    assert rates == pytest.approx([2 / 3, -2 / 3, 0], abs=1e-12)
    assert bulk(sim, "velocity", "right")[0] == pytest.approx(0.8, rel=accuracy)

    heading, rows = table(sim, capsys)
    assert heading[:4] == ["boundary", "flow rate", "mean pressure", "force x"]
    assert float(rows["left"][1]) == pytest.approx(12, rel=accuracy)
    assert float(rows["top"][2]) == pytest.approx(6, rel=max(3 * accuracy, 1e-6))
    assert float(rows["bottom"][-1]) == pytest.approx(2)
    leaving = bulk(sim, "temperature", "right") * 2 / 3
    assert float(rows["right"][-1]) == pytest.approx(-leaving, rel=1e-5)
    assert np.abs(np.array(rows["balance"], dtype=float)).max() < 1e-9


@pytest.mark.parametrize("order", [None, 4])
def test_a_heated_pipe_by_its_section(order, capsys):
    mesh = meshes.delaunay(10 if order is None else 2).revolved("x")
    heat = {"left": Dirichlet(293), "top": Neumann(2), "*": Neumann()}
    pipe = NavierStokes(
        mesh if order is None else HighOrderHodge(mesh, order=order),
        viscosity=1,
        boundary={"left": Inflow(lambda x: (1 - x[1] ** 2, 0)), "right": Outflow(), "top": Wall()},
        scalars={"temperature": Scalar(diffusivity=0.2, boundary=heat)},
    )
    sim = Simulation(pipe).run_to_steady_state(1e-11)
    assert flow_rate(sim, "right") == pytest.approx(-np.pi / 2)
    assert bulk(sim, "velocity", "right")[0] == pytest.approx(2 / 3, rel=1e-6 if order else 0.02)
    _, rows = table(sim, capsys)
    assert "bottom" not in rows
    assert float(rows["top"][-1]) == pytest.approx(4 * np.pi, rel=1e-5)
    assert np.abs(np.array(rows["balance"], dtype=float)).max() < 1e-9

    radii = np.array([0, 0.02, 0.3, 0.6])
    paths = trace(sim.field("velocity") + (1, 0), np.c_[0 * radii, radii], 5)
    times = [path.times[-1] for path in paths]
    assert times == pytest.approx(1 / (2 - radii**2), rel=1e-6 if order else 0.05)


def test_the_balance_counts_each_facet_once(capsys):
    square = meshes.right(4)
    named = {name: square.simplices(1)[square.boundaries[name]] for name in ("left", "right")}
    mesh = PlanarComplex(square.points, square.simplices(2), boundaries=named)
    mesh = mesh.with_boundaries({"spot": lambda x: (x[0] == 0) & (x[1] < 0.5)})
    sides = {"left": Dirichlet(300), "right": Neumann(), "*": Neumann(-1)}
    sim = Simulation(Poisson(mesh, 5, boundary=sides)).run_to_steady_state()
    _, rows = table(sim, capsys)
    found = [float(rows[name][0]) for name in ("left", "(no name)", "balance")]
    assert found == pytest.approx([-3, -2, -5])
    assert -2 < float(rows["spot"][0]) < -1
    assert "'spot'" in list(rows)[-1]


def test_walls_with_no_name_count_in_a_flow(capsys):
    square = meshes.right(6)
    named = {name: square.simplices(1)[square.boundaries[name]] for name in ("left", "right")}
    heat = Scalar(
        diffusivity=1, boundary={"left": Dirichlet(293), "right": Neumann(), "*": Neumann(3)}
    )
    flow = NavierStokes(
        PlanarComplex(square.points, square.simplices(2), boundaries=named),
        viscosity=1,
        boundary={"left": Inflow((1, 0)), "right": Outflow(), "*": Wall()},
        scalars={"temperature": heat},
    )
    _, rows = table(Simulation(flow).run_to_steady_state(1e-11), capsys)
    assert "-" not in rows["(no name)"]
    assert rows["(no name)"][-1] == "6"
    assert np.abs(np.array(rows["balance"], dtype=float)).max() < 1e-9


def test_a_solid_has_no_pressure_and_passes_its_heat_on(capsys):
    mesh = meshes.right(8).with_regions({"plate": lambda x: x[1] < 0.25})
    flow = Boussinesq(
        mesh,
        viscosity=1,
        diffusivity=1,
        expansion=0,
        gravity=(0, -1),
        solids=("plate",),
        boundary={"left": Inflow((1, 0)), "right": Outflow(), "*": Wall()},
        thermal_boundary={"left": Dirichlet(293), "bottom": Neumann(7), "*": Neumann()},
    )
    sim = Simulation(flow).run_to_steady_state(1e-11)
    _, rows = table(sim, capsys)
    assert (rows["left"][0], *rows["bottom"][:2], rows["bottom"][-1]) == ("0.75", "0", "-", "7")
    assert np.abs(np.array(rows["balance"], dtype=float)).max() < 1e-9
    assert bulk(sim, "temperature", "left") == pytest.approx(293)


def test_what_has_no_flow_is_refused():
    square = meshes.right(4)
    middle = square.simplices(1)[(square.corners(1)[..., 0] == 0.5).all(axis=1)]
    mesh = PlanarComplex(square.points, square.simplices(2), boundaries={"cut": middle})
    mesh = mesh.with_boundaries({"lid": lambda x: x[1] == 1})
    cavity = NavierStokes(mesh, viscosity=1, boundary={"lid": Wall((1, 0)), "*": Wall()})
    sim = Simulation(cavity).run_to_steady_state()
    with pytest.raises(BoundaryError, match="inside the fluid"):
        flow_rate(sim, "cut")
    with pytest.raises(BoundaryError, match="no bulk value"):
        bulk(sim, "pressure", "lid")
    with pytest.raises(DecflowError, match="Poisson has no flow_rate"):
        flow_rate(Simulation(Poisson(square, boundary=Dirichlet(0))), "top")
    with pytest.raises(DecflowError, match="nothing to report"):
        Simulation(Poisson(meshes.sphere(0))).report()
