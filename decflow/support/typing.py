"""Type aliases shared by the package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = sparse.csr_array
Data: TypeAlias = Any
"""A constant, `f(x)`, `f(x, t)`, or `{region: one of those}`; `x` has shape `(dim, n)`."""
