"""Holding OpenBLAS to one thread.

NumPy and SciPy each bring an OpenBLAS, whose idle threads spin. On small blocks the two pools
take the cores from each other, and a factorization can be ten times slower than on one thread.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(internal_api="openblas").lib_controllers


class _OneBlasThread(ContextDecorator):
    """A context and a decorator. The limit is the process's, so the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entered = 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._entered == 0:
                counts = [(library, library.get_num_threads()) for library in _libraries()]
                self._before = [(library, count) for library, count in counts if count > 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._entered += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._entered -= 1
            if self._entered == 0:
                for library, count in self._before:
                    library.set_num_threads(count)


one_blas_thread = _OneBlasThread()
