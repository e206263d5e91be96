"""Fields as operands of Python and NumPy."""

import pickle

import numpy as np
import pytest

from decflow import DecflowError, Field, meshes

MESH = meshes.delaunay(4)
X, Y = MESH.points.T
A = Field(MESH, 1 + X, "a", time=2.0)
B = Field(MESH, 2 + Y, "b")
V = Field(MESH, MESH.points, "v")


@pytest.mark.parametrize(
    ("result", "values", "name"),
    [
        (lambda: A + B, 3 + X + Y, "a + b"),
        (lambda: 3 - A, 2 - X, "3 - a"),
        (lambda: np.float64(2) * A / B, 2 * (1 + X) / (2 + Y), "(2 * a) / b"),
        (lambda: abs(-A) ** 2, (1 + X) ** 2, "abs(-a) ** 2"),
        (lambda: X - A, -1 + 0 * X, "array - a"),
        (lambda: np.maximum(A, 1.5), np.maximum(1 + X, 1.5), "maximum(a, 1.5)"),
        (lambda: sum([A, B]), 3 + X + Y, "(0 + a) + b"),
        (lambda: A * V, np.c_[X + X * X, Y + X * Y], "a * v"),
        (lambda: V - (1, 0), np.c_[X - 1, Y], "v - (1, 0)"),
        (lambda: A * (0, 1), np.c_[0 * X, 1 + X], "a * (0, 1)"),
        (lambda: V @ (0, 1), Y, "v @ (0, 1)"),
        (lambda: np.sqrt(V @ V), np.hypot(X, Y), "sqrt(v @ v)"),
    ],
)
def test_operations_give_fields(result, values, name):
    field = result()
    assert (type(field), field.mesh, field.name) == (Field, MESH, name)
    np.testing.assert_allclose(field.values, values)


def test_fields_serve_as_arrays():
    assert np.asarray(V).shape == MESH.points.shape
    assert (np.max(A), np.sum(A > 1.5), len(A)) == (2, np.sum(X > 0.5), len(X))
    assert A.weights @ A == pytest.approx(1.5)
    np.testing.assert_allclose(MESH.d(0) @ A, MESH.d(0) @ X, atol=1e-15)
    copy = np.array(A)
    copy += A
    assert (copy.max(), A.values.max()) == (4, 2)
    assert len({A, B, A}) == 2


def test_results_keep_time_weights_and_a_floating_level():
    floating = Field(MESH, X + 5, time=2.0, floating=True, weights=1 + X)
    assert (2 * floating + B).error(lambda x, t: t * x[0] + x[1]) < 1e-14
    assert not (floating * B).floating
    np.testing.assert_array_equal((-floating).weights, 1 + X)


def test_results_are_defined_where_all_operands_are():
    mesh = meshes.right(4)
    is_left = mesh.geometry.corners.mean(axis=1)[:, 0] < 0.5
    left = Field(mesh, np.full(25, 4.0), support=is_left)
    assert (Field(mesh, np.ones(25)) + 1 / left).integral() == pytest.approx(0.625)


def test_a_jump_across_a_periodic_seam_carries_over():
    mesh = meshes.right(4).periodic("left", "right")
    ramp = Field(mesh, mesh.points[:, 0], apart=mesh.unglued.points[:, 0])
    result = 2 * ramp + Field(mesh, mesh.points[:, 1]) + mesh.points[:, 1]
    assert result.at((0.9, 0.5)) == pytest.approx(2.8)
    assert (result.maximum(), result.integral()) == pytest.approx((4, 2))


def test_a_field_from_another_process_or_mesh_can_be_compared():
    assert (A - pickle.loads(pickle.dumps(A))).maximum() == 0
    other = meshes.right(5)
    assert V.error(Field(other, other.points / 1.1)) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: A + Field(meshes.right(2), np.ones(9)), "different points"),
        (lambda: A + np.ones(5), "not with shape"),
        (lambda: A + "one", "real numbers"),
        (lambda: 1j * A, "real numbers"),
        (lambda: 1 / (A - 1), r"'1 / \(a - 1\)' is NaN or infinite at \(0, "),
        (lambda: np.negative(A, out=A), "in place"),
        (lambda: Field(MESH, X, support=[0, 1]), "one boolean per cell"),
    ],
)
def test_bad_operands_are_refused(attempt, cause):
    with pytest.raises(DecflowError, match=cause):
        attempt()


def test_indexing_picks_from_the_values():
    mesh = meshes.right(2)
    position = Field(mesh, mesh.points)
    x = position @ (1, 0)
    assert np.array_equal(position[:, 1], mesh.points[:, 1])
    assert list(x[x > 0.7]) == [1, 1, 1]
