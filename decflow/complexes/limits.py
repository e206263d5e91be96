"""Refusing a mesh that cannot fit in memory, before any of it is made."""

import contextlib
import os
import sys

from decflow.errors import MeshError

_VARIABLE = "DECFLOW_MAX_CELLS"
_BYTES_PER_CELL = {2: 350, 3: 1200}  # the measured peak while a mesh is built and checked
_ASSUMED_MEMORY = 32 * 2**30  # where the system does not tell
_LARGEST_COUNT = 10**30  # counts are capped here, so that they stay printable as floats


def _memory() -> int:
    """The bytes that this process may use."""
    memory = _ASSUMED_MEMORY
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):
            memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space > 0:
            memory = min(memory, address_space)
    return memory


def _limit(dimension: int) -> float:
    text = os.environ.get(_VARIABLE)
    if not text:
        return _memory() // _BYTES_PER_CELL[dimension]
    with contextlib.suppress(ValueError):
        if float(text) >= 1:
            return float(text)
    raise MeshError(f"{_VARIABLE} must be a number of cells, such as 1e8, not {text!r}.")


def check_cell_count(what: str, count: float, dimension: int = 2, refinements: int = 0) -> None:
    """Raise a `MeshError` if a mesh would have more cells than the limit.

    The limit is the environment variable `DECFLOW_MAX_CELLS`, or else what the memory can hold.
    `what` makes `count` cells, which are then refined uniformly `refinements` times.
    """
    count = int(min(count, _LARGEST_COUNT)) * 2 ** (dimension * int(min(refinements, 100)))
    limit = _limit(dimension)
    if count > limit:
        size = f"{count:.3g}" if count < _LARGEST_COUNT else "over 1e+30"
        raise MeshError(
            f"{what} would make {size} cells, and the limit is {limit:.3g}. If that size is meant "
            f"and the memory can hold it, raise the limit: set {_VARIABLE} in the environment."
        )
