"""Triplets and tree integrals, against dense algebra."""

import numpy as np
import pytest
from scipy import linalg, sparse

from decflow.complexes.homology import TreeIntegral
from decflow.support.triplets import Triplets


def random_triplets(height, width, count):
    rng = np.random.default_rng(count)
    rows = rng.integers(0, height, count)
    columns = rng.integers(0, width, count)
    values = rng.normal(size=count)
    dense = np.zeros((height, width))
    np.add.at(dense, (rows, columns), values)
    return Triplets(rows, columns, values, (height, width)), dense


@pytest.mark.parametrize("count", [0, 30, 5000])
def test_products_rows_and_joins(count):
    matrix, dense = random_triplets(7, 5, count)
    vector = np.arange(5.0)
    for found, truth in [
        (matrix @ vector, dense @ vector),
        (matrix @ (1j * vector), 1j * dense @ vector),
        (np.arange(7.0) @ matrix, np.arange(7.0) @ dense),
        ((matrix.T @ matrix).toarray(), dense.T @ dense),
        ((sparse.eye_array(7, format="csr") @ matrix).toarray(), dense),
        (matrix[2:6] @ vector, dense[2:6] @ vector),
        (matrix.dense_rows(np.array([4, 0])), dense[[4, 0]]),
    ]:
        np.testing.assert_allclose(found, truth, atol=1e-10)
    for down, across, truth in [
        (True, False, np.vstack([dense, dense])),
        (False, True, np.hstack([dense, dense])),
        (True, True, linalg.block_diag(dense, dense)),
    ]:
        joined = Triplets.joined([matrix, matrix], down=down, across=across)
        np.testing.assert_allclose(joined.tocsr().toarray(), truth, atol=1e-10)


def test_a_tree_integral_recovers_a_potential_and_has_its_transpose():
    rng = np.random.default_rng(0)
    path = rng.permutation(100)
    links = np.vstack([np.column_stack([path[:-1], path[1:]]), [[3, 70], [8, 9]]])
    links = rng.permuted(links, axis=1)
    potential, sources = rng.normal(size=(2, 100))
    differences = potential[links[:, 1]] - potential[links[:, 0]]
    integral = TreeIntegral(links, 100, np.array([5]))
    np.testing.assert_allclose(integral(differences), potential - potential[5], atol=1e-12)
    assert integral.transposed(sources) @ differences == pytest.approx(
        sources @ integral(differences)
    )


def test_a_selection_and_its_transpose_multiply_as_dense_matrices_do():
    selection = Triplets.selecting(np.array([3, 0, 3]), 5)
    np.testing.assert_array_equal(selection @ np.arange(5.0), [3, 0, 3])
    np.testing.assert_array_equal(selection.T @ np.array([1.0, 2, 4]), [2, 0, 0, 5, 0])
