"""Holding OpenBLAS to one thread.

NumPy and SciPy each bring an OpenBLAS, whose idle threads spin. On small blocks the two pools
take the cores from each other, and a factorization can be ten times slower than on one thread.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ContextDecorator, contextmanager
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
        self._entered: Counter[int] = Counter()  # by thread
        self._before: list[tuple[Any, int]] = []

    def _limit(self) -> None:
        for library, _ in self._before:
            library.set_num_threads(1)

    def _restore(self) -> None:
        for library, count in self._before:
            library.set_num_threads(count)

    def __enter__(self) -> None:
        with self._lock:
            if not self._entered:
                counts = [(library, library.get_num_threads()) for library in _libraries()]
                self._before = [(library, count) for library, count in counts if count > 1]
                self._limit()
            self._entered[threading.get_ident()] += 1

    def __exit__(self, *_: object) -> None:
        thread = threading.get_ident()
        with self._lock:
            self._entered[thread] -= 1
            if self._entered[thread] == 0:
                del self._entered[thread]
            if not self._entered:
                self._restore()

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Give the threads back for large blocks, unless other Python threads use the cores.

        Call only SciPy's BLAS within it, so that NumPy's threads stay asleep.
        """
        with self._lock:
            if len(self._entered) == 1:
                self._restore()
        try:
            yield
        finally:
            with self._lock:
                if self._entered:
                    self._limit()


one_blas_thread = _OneBlasThread()
