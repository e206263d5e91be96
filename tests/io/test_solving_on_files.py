"""Small stand-ins for the runs on other projects' meshes, which need files from outside."""

import numpy as np
import pytest

import decflow as df
from decflow import meshes, read_mesh
from decflow.simulation.simulation import discrete_state
from tests.io.support import DATA


def steady(equation):
    return df.Simulation(equation).run_to_steady_state()


def test_the_forces_on_a_channel_with_numeric_tags_balance(tmp_path):
    box = meshes.delaunay(8, (0, 2, 0, 1))
    tags = {"1": ["left"], "2": ["right"], "4": ["top", "bottom"]}
    edges = {
        tag: np.concatenate([box.simplices(1)[box.boundaries[name]] for name in names])
        for tag, names in tags.items()
    }
    df.PlanarComplex(box.points, box.simplices(2)[:, ::-1], boundaries=edges).write(
        tmp_path / "a.msh"
    )
    inflow = df.Inflow(lambda x: (6 * x[1] * (1 - x[1]), 0))
    boundary = {1: inflow, 2: df.Outflow(), "4": df.Wall()}
    mesh = read_mesh(tmp_path / "a.msh").refined()
    sim = steady(df.StreamFunctionNS(mesh, viscosity=1, boundary=boundary))
    # Poiseuille's law: the walls take 12 μ U L / H, which the pressure at the inlet supplies.
    assert df.force(sim, "4")[0] == pytest.approx(24, rel=0.03)
    assert df.force(sim, "1")[0] == pytest.approx(-24, rel=0.03)


def test_a_cylinder_in_a_stream_on_curved_elements_has_drag_and_no_lift():
    mesh = read_mesh(DATA / "ellipses_order4.msh.gz").refined()
    boundary = {"outer": df.Inflow((1, 0)), "*": df.Wall()}
    mesh = mesh.with_boundaries({"cylinder": lambda x: np.hypot(x[0] + 1.3, x[1]) < 0.3})
    sim = steady(df.StreamFunctionNS(mesh, viscosity=1, boundary=boundary))
    drag, lift = df.force(sim, "cylinder")
    # Stokes drag in a concentric cylinder of 2.8 and of 13 times the radius, which lie within and
    # around the ellipse: 4π μ U / (ln k − (k² − 1)/(k² + 1)).
    assert 8 < drag < 49
    assert abs(lift) < 0.02 * drag


def airfoil_as_su2(path, around=48, rings=24):
    """A Joukowski airfoil of unit chord and 12 % thickness, with a cusp, in a round far field."""
    radii = 1.1 * np.geomspace(1, 40, rings)
    circles = radii[:, None] * np.exp(2j * np.pi * np.arange(around) / around) - 0.1
    points = ((circles + 1 / circles) / (2 + 1.2 + 1 / 1.2)).ravel()
    index = np.arange(rings * around).reshape(rings, around)
    following = np.roll(index, -1, axis=1)
    quads = np.stack([index[:-1], index[1:], following[1:], following[:-1]], -1).reshape(-1, 4)
    lines = ["NDIME= 2", f"NELEM= {len(quads)}", *(f"9 {a} {b} {c} {d}" for a, b, c, d in quads)]
    lines += [f"NPOIN= {len(points)}", *(f"{z.real} {z.imag}" for z in points), "NMARK= 2"]
    for name, ring in {"airfoil": 0, "farfield": -1}.items():
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {around}"]
        lines += [f"3 {a} {b}" for a, b in zip(index[ring], following[ring], strict=True)]
    path.write_text("\n".join(lines) + "\n")
    return path


def test_an_airfoil_has_drag_and_lifts_at_an_angle(tmp_path):
    stream = np.array([np.cos(0.1), np.sin(0.1)])
    boundary = {"airfoil": df.Wall(), "farfield": df.Inflow(stream)}
    mesh = read_mesh(airfoil_as_su2(tmp_path / "airfoil.su2"))
    with pytest.warns(df.DecflowWarning, match="too coarse"):  # the mesh ignores the wake
        sim = steady(df.StreamFunctionNS(mesh, viscosity=0.01, boundary=boundary))
    load = 2 * df.force(sim, "airfoil")
    assert 0.35 < load @ stream < 0.5  # a flat plate: 2 (1.33 / √Re + 2.67 Re^(−7/8)) = 0.36
    assert 0.1 < load @ (-stream[1], stream[0]) < 2 * np.pi * 0.1  # below the inviscid lift


def test_inviscid_flow_on_a_torus_from_a_ply_file_keeps_its_energy(read):
    torus = meshes.torus(4)
    points = torus.points + 0.03 * np.random.default_rng(0).standard_normal(torus.points.shape)
    header = f"ply\nformat ascii 1.0\nelement vertex {len(points)}\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += f"element face {len(torus.simplices(2))}\nproperty list uchar int vertex_indices\n"
    rows = [*points.tolist(), *([3, *cell] for cell in torus.simplices(2).tolist())]
    mesh = read("a.ply", header + "end_header\n" + "\n".join(" ".join(map(str, r)) for r in rows))
    assert mesh.betti_numbers == (1, 2, 1)
    flow = df.StreamFunctionNS(mesh, viscosity=0)
    sim = df.Simulation(flow, df.ImplicitMidpoint(0.05), {"velocity": lambda x: (-x[2], 0, x[0])})
    system, before = discrete_state(sim)
    after = discrete_state(sim.run(0.2))[1]
    assert not np.allclose(after, before)
    assert after @ (system.mass @ after) == pytest.approx(
        before @ (system.mass @ before), rel=1e-10
    )


@pytest.mark.parametrize("placement", ["primal", "dual"])
def test_poisson_on_tetrahedra_with_their_names(placement):
    mesh = read_mesh(DATA / "netgen_boxes.vol.gz").with_boundaries({"out": lambda x: x[0] == 2})
    boundary = {"in": df.Dirichlet(0), "out": df.Robin(1, 6), "*": df.Neumann()}
    sim = steady(df.Poisson(mesh, boundary=boundary, placement=placement))
    assert sim.field("u").error(lambda x: 2 * x[0]) < 1e-9
    assert df.heat_flow(sim, "out") == pytest.approx(2)
