"""Bad meshes are refused by name, wherever they lie and however large they are."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decflow import DecflowError, MeshError, PlanarComplex, SurfaceComplex, TetComplex, meshes
from tests import meshes_for_tests as shared

SQUARE, HALVES = [(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)]
TET = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]


def fan(turns, count, closed):
    angles = 2 * np.pi * turns * np.arange(count + (not closed)) / count
    points = np.r_[[[0, 0]], np.c_[np.cos(angles), np.sin(angles)]]
    return points, [(0, 1 + k, 1 + (k + 1) % len(angles)) for k in range(count)]


def wound_tets():
    points, cells = fan(2, 7, closed=True)
    return np.r_[np.c_[points, np.zeros(8)], [[0, 0, 1]]], [(*cell, 8) for cell in cells]


def folded():
    mesh = meshes.right(4)
    points = mesh.points.copy()
    points[12] += 0.3
    return points, mesh.simplices(2)


def moebius(count=9):
    angle = np.repeat(2 * np.pi * np.arange(count) / count, 2)
    across = np.tile([-0.3, 0.3], count)
    r = 1 + across * np.cos(angle / 2)
    points = np.c_[r * np.cos(angle), r * np.sin(angle), across * np.sin(angle / 2)]
    strip = [*range(2 * count), 1, 0]
    return points, [strip[k : k + 3] for k in range(2 * count)]


def touching_shells():
    faces = np.array([(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)])
    return np.r_[TET, -np.eye(3)], np.r_[faces, faces + 3 * (faces > 0)]


BOOK = [(0, 1, 2), (0, 1, 3), (0, 1, 4)]
BAD = [
    ("degenerate", PlanarComplex, [(0, 0), (0.1, 0.3), (0.7, 2.1)], [(0, 1, 2)]),
    ("degenerate", PlanarComplex, SQUARE, [*HALVES, (1, 1, 2)]),
    ("degenerate", PlanarComplex, [(0, 0)] * 3, [(0, 1, 2)]),
    ("degenerate", SurfaceComplex, [(0, 0, 0), (0.1, 0.2, 0.3), (0.3, 0.6, 0.9)], [(0, 1, 2)]),
    ("degenerate", TetComplex, [*TET[:3], (0.3, 0.9, 0)], [(0, 1, 2, 3)]),
    ("repeated", PlanarComplex, SQUARE, [*HALVES, (2, 1, 0)]),
    ("repeated", PlanarComplex, SQUARE[:3], [(0, 1, 2), (1, 0, 2)]),
    ("repeated", SurfaceComplex, TET[:3], [(0, 1, 2), (1, 0, 2)]),
    ("repeated", TetComplex, TET, [(0, 1, 2, 3), (3, 1, 2, 0)]),
    ("folded", PlanarComplex, *folded()),
    ("folded", PlanarComplex, SQUARE, [(0, 1, 2), (0, 1, 3)]),
    ("folded", TetComplex, [*TET, (0.2, 0.2, 0.5)], [(0, 1, 2, 3), (0, 1, 2, 4)]),
    ("wind 720", PlanarComplex, *fan(2, 7, closed=True)),
    ("wind 450", PlanarComplex, *fan(1.25, 7, closed=False)),
    ("wind 720", TetComplex, *wound_tets()),
    ("non-manifold edge", PlanarComplex, [*SQUARE, (0, -1)], BOOK),
    ("non-manifold edge", SurfaceComplex, [*TET, (0, -1, 0)], BOOK),
    ("pinched", PlanarComplex, [*SQUARE[:3], (-1, 0), (-1, -1)], [(0, 1, 2), (0, 3, 4)]),
    ("pinched", SurfaceComplex, *touching_shells()),
    ("not orientable", SurfaceComplex, *moebius()),
    ("NaN", PlanarComplex, [*SQUARE[:3], (np.nan, 1)], HALVES),
    ("unused", PlanarComplex, SQUARE, HALVES[:1]),
]


def moved(points, exponent, angle, shift):
    points = np.array(points, dtype=float)
    cos, sin = np.cos(angle), np.sin(angle)
    points[:, -2:] = points[:, -2:] @ [[cos, sin], [-sin, cos]]
    return (points + shift) * 10.0**exponent


motions = st.tuples(st.integers(-6, 6), st.floats(0, 6), st.sampled_from([0, 1.7, 1e6 / 3]))


@pytest.mark.parametrize(("cause", "kind", "points", "cells"), BAD, ids=[bad[0] for bad in BAD])
def test_a_bad_mesh_is_refused_at_any_scale_and_place(cause, kind, points, cells):
    for motion in [(0, 0, 0), (-6, 1, 0), (6, 2, 0), (-6, 3, 1e6 / 3), (3, 4, 1e6 / 3)]:
        with pytest.raises(MeshError, match=cause):
            kind(moved(points, *motion), cells)


@given(st.sampled_from([*shared.PLANAR, *shared.SURFACES, *shared.SOLIDS]), motions)
def test_a_good_mesh_is_accepted_at_any_scale_and_place(name, motion):
    mesh = shared.named(name)
    twin, n = shared.rebuilt(mesh, moved(mesh.points, *motion), seed=0), mesh.dimension
    assert twin.volumes(n).sum() == pytest.approx(mesh.volumes(n).sum() * 10.0 ** (n * motion[0]))


@given(motions)
def test_a_slit_is_no_overlap(motion):
    points, cells = fan(1, 7, closed=False)
    assert PlanarComplex(moved(points, *motion), cells).betti_numbers == (1, 0, 0)


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (np.transpose(SQUARE), HALVES, "shape"),
        (TET, HALVES, "shape"),
        ([(0, 0), (1,), (1, 1)], HALVES, "shape"),
        (None, HALVES, "shape"),
        (np.array(SQUARE) * 1j, HALVES, "real numbers"),
        ([*SQUARE[:3], (np.inf, 0)], HALVES, "infinite"),
        (SQUARE, [], "shape"),
        (SQUARE, [(0, 1, 2, 3)], "shape"),
        (SQUARE, [(0, 1, 2.5), (0, 2, 3)], "whole numbers"),
        (SQUARE, [(0, 1, np.nan), (0, 2, 3)], "whole numbers"),
        (SQUARE, np.array(HALVES) + 1, "out of range"),
        (SQUARE, np.array(HALVES) - 1, "out of range"),
    ],
)
def test_bad_arrays_are_refused(points, cells, cause):
    with pytest.raises(MeshError, match=cause):
        PlanarComplex(points, cells)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        *(
            ({"boundaries": {"a": rows}}, "facets of the mesh")
            for rows in ([(1, 3)], [(0, 6)], [(0, 1.5)], [0, 1], [(0, 1), (2,)], "left", None)
        ),
        *(
            ({"regions": {"a": cells}}, "cell indices")
            for cells in ([2], [-1], [0.5], [True, False], [np.nan], "all")
        ),
        ({"boundaries": [(0, 1)]}, "boundaries must be"),
        ({"boundaries": {"*": [(0, 1)]}}, "the rest"),
    ],
)
def test_bad_parts_are_refused(parts, cause):
    with pytest.raises(DecflowError, match=cause):
        PlanarComplex(SQUARE, HALVES, **parts)
