"""Particle paths, against exact ones and the invariants of a flow."""

import numpy as np
import pytest

from decflow import (
    DecflowError,
    Field,
    HighOrderHodge,
    Inflow,
    NavierStokes,
    Outflow,
    Simulation,
    Slip,
    Wall,
    meshes,
    trace,
)
from decflow.fields.field import with_flux


def sampled(mesh, function, order=None):
    mesh = mesh if order is None else HighOrderHodge(mesh, order=order).mesh
    return Field(mesh, np.transpose(np.broadcast_arrays(*function(mesh.points.T))))


def steady(star, boundary, **options):
    flow = NavierStokes(star, viscosity=0.1, boundary=boundary, **options)
    return Simulation(flow).run_to_steady_state()


@pytest.mark.parametrize(
    ("mesh", "order", "start"),
    [
        (meshes.distorted(meshes.delaunay(4, (-2, 2, -2, 2)), 0.3), None, (1.2, 0.1)),
        (meshes.annulus(1), 4, (1.01, 0)),
        (meshes.sphere(1), 4, (0.6, 0, 0.8)),
        (meshes.ball(0), 3, (0.6, 0.1, 0.3)),
    ],
    ids=["plane", "curved", "surface", "solid"],
)
def test_a_rotation_comes_round(mesh, order, start):
    velocity = sampled(mesh, lambda x: (-x[1], x[0], 0)[: len(x)], order)
    path = trace(velocity, start, -2 * np.pi)
    exact = (start[0] + 1j * start[1]) * np.exp(1j * path.times)
    assert (path.exit, path.times[-1]) == (None, -2 * np.pi)
    tolerance = 1e-4 if len(start) == 3 and mesh.dimension == 2 else 2e-5
    assert np.abs(path.points[:, :2] @ (1, 1j) - exact).max() < tolerance


@pytest.mark.parametrize("star", [meshes.delaunay(8), HighOrderHodge(meshes.delaunay(3), order=4)])
def test_a_path_stays_on_its_streamline(star):
    sim = steady(star, {"top": Wall((1, 0)), "*": Wall()})
    psi = sim.field("stream_function")
    paths = trace(sim.field("velocity"), [(0.5, 0.55), (0.5, 0.15), (0.01, 0.5), (0.3, 0)], 25)
    for path in paths:
        assert path.exit is None
        assert np.ptp(psi.at(path.points)) < 1e-7
    angles = np.unwrap(np.angle((paths[0].points - (0.52, 0.75)) @ (1, 1j)))
    assert abs(angles[-1]) > 5 * 2 * np.pi


def test_residence_times_in_a_channel_converge_at_second_order():
    def error(star):
        inlet = Inflow(lambda x: (4 * x[1] * (1 - x[1]), 0))
        velocity = steady(star, {"left": inlet, "right": Outflow(), "*": Wall()}).field("velocity")
        y = np.linspace(0.25, 0.75, 9)
        paths = trace(velocity, np.c_[0 * y, y], 3)
        assert {path.exit for path in paths} == {"right"}
        return np.abs([path.times[-1] for path in paths] * (4 * y * (1 - y)) - 1).max()

    assert error(meshes.delaunay(16)) < error(meshes.delaunay(8)) / 3
    assert error(HighOrderHodge(meshes.right(2), order=3)) < 1e-7


@pytest.mark.parametrize("order", [None, 2])
def test_periodic_seams_in_the_plane_and_in_space(order):
    for mesh in (meshes.delaunay(4), meshes.cube(3)):
        dim = mesh.dimension
        mesh = mesh.periodic("left", "right").periodic("bottom", "top")
        wind = np.array([1, -0.7, 0.3])[:dim]
        velocity = sampled(mesh, lambda x, wind=wind: (wind[0] + 0 * x[0], *wind[1:]), order)
        path = trace(velocity, (2.5, 1 / 3, 0)[:dim], 2)
        assert path.points == pytest.approx(path.points[0] + path.times[:, None] * wind, abs=1e-9)
        assert path.points[0, 0] == pytest.approx(2.5)


def test_a_flow_on_tetrahedra():
    channel = meshes.cube((3, 1, 1)).periodic("left", "right")
    walls = {"back": Wall(), "front": Wall(), "*": Slip()}
    across = 2 if (channel.corners(2)[channel.boundaries["back"], :, 2] == 0).all() else 1
    velocity = steady(HighOrderHodge(channel, order=3), walls, forcing=(0.8, 0, 0)).field(
        "velocity"
    )
    starts = np.array([(0, 0.3, 0.3), (0, 0.5, 0.5), (0.2, 0, 0), (0.2, 1, 0.4), (0.2, 0.4, 1)])
    for start, path in zip(starts, trace(velocity, starts, 3), strict=True):
        assert path.exit is None
        speed = 4 * start[across] * (1 - start[across])
        assert path.points[-1] == pytest.approx(start + (3 * speed, 0, 0), abs=1e-6)


def test_hills_vortex_on_a_revolved_mesh_and_along_its_axis():
    mesh = HighOrderHodge(meshes.delaunay(3, (-1, 1, 0, 1)).revolved("x"), order=4).mesh
    x, r = mesh.points.T
    stream = np.pi * r**2 * (1 - x**2 - r**2)
    velocity = Field(mesh, np.c_[1 - x**2 - 2 * r**2, x * r, r])
    velocity = with_flux(velocity, mesh.d(0) @ stream)
    ring, axial = trace(velocity, [(0, 0.3), (0, 0)], 4)
    x, r = ring.points.T
    assert r**2 * (1 - x**2 - r**2) == pytest.approx(0.09 * 0.91, abs=1e-7)
    assert axial.points[-1] == pytest.approx((np.tanh(4), 0), abs=1e-7)
    x, r = trace(velocity - (0.2, 0, 0), (0, 0.3), 4).points.T
    assert r**2 * (0.8 - x**2 - r**2) == pytest.approx(0.09 * 0.71, abs=1e-7)


def test_a_particle_slides_where_two_cells_push_it_together():
    mesh = meshes.right(4)
    centers = mesh.corners().mean(axis=1)
    velocity = Field(
        mesh, np.c_[1 + 0 * centers[:, 0], np.sign(0.5 - centers[:, 1])], centers=centers
    )
    path = trace(velocity, (0, 0.2), 2)
    assert (path.exit, *path.points[-1]) == (
        "right",
        pytest.approx(1),
        pytest.approx(0.5, abs=0.02),
    )


def test_bad_input_is_refused():
    velocity = sampled(meshes.right(2), lambda x: x)
    with pytest.raises(DecflowError, match="start outside"):
        trace(velocity, [(0.5, 0.5), (2, 0)], 1)
    with pytest.raises(DecflowError, match="scalar"):
        trace(velocity @ (1, 0), (0.5, 0.5), 1)
    with pytest.raises(DecflowError, match="until"):
        trace(velocity, (0.5, 0.5), np.inf)
    assert trace(velocity, np.empty((0, 2)), 1) == []
    assert trace(velocity, (0.5, 0.5), 0).points == pytest.approx(np.array([(0.5, 0.5)]))
