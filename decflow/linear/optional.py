"""What the solvers share that need an optional package."""

import importlib
from types import ModuleType

import numpy as np
from scipy import sparse

from decflow.errors import DecflowError
from decflow.support.typing import Matrix


def optional_package(module: str, extra: str) -> ModuleType:
    """Import `module`, or name the extra that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DecflowError(
            f"This solver needs {module}. In the clone, run: pip install '.[{extra}]'"
        ) from error


def with_small_indices(matrix: Matrix) -> Matrix:
    """A CSR matrix with the 32-bit indices that compiled packages take."""
    indices = matrix.indices.astype(np.int32)
    starts = matrix.indptr.astype(np.int32)
    return sparse.csr_matrix((matrix.data, indices, starts), matrix.shape)
