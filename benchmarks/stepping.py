"""The cost of a time step, and how it grows with ten times the triangles."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.ours.cavities import lid_driven
from benchmarks.timing import best_time, in_own_process, peak_gigabytes
from decflow import BDF2, DirectSolver, HighOrderHodge, Results, Simulation, meshes

_STEPS = 60


class _Stopwatch:
    """The time that `DirectSolver` spends on its factorizations, and on the solves with them."""

    def __init__(self) -> None:
        self.factorizing = 0.0
        self.solving = 0.0

    def watching(self) -> AbstractContextManager[Any]:
        factorize = DirectSolver.factorize

        def timed_factorize(solver: DirectSolver, matrix: Any) -> Callable[[Any], Any]:
            start = time.perf_counter()
            solve = factorize(solver, matrix)
            self.factorizing += time.perf_counter() - start

            def timed_solve(load: Any) -> Any:
                start = time.perf_counter()
                values = solve(load)
                self.solving += time.perf_counter() - start
                return values

            return timed_solve

        return mock.patch.object(DirectSolver, "factorize", timed_factorize)


def measure(n: int, order: int | None) -> dict[str, Any]:
    """The lid-driven cavity on `n` by `n` squares. Memory is the peak less that of the imports."""
    imports = peak_gigabytes()
    dt = 0.5 / n / (order or 1) ** 2

    def run(steps: int, *callbacks: Any) -> Simulation:
        mesh = meshes.right(n)
        flow = lid_driven(HighOrderHodge(mesh, order) if order else mesh)
        return Simulation(flow, BDF2(dt), callbacks=callbacks).run(steps * dt)

    watch = _Stopwatch()
    marks: list[tuple[float, float]] = []
    with watch.watching():
        sim = run(_STEPS, lambda _: marks.append((time.perf_counter(), watch.solving)))
    step, solves = np.median(np.diff(marks[2:], axis=0), axis=0).tolist()
    factorization = watch.factorizing / sim.factorizations
    memory = peak_gigabytes() - imports
    del sim

    # The first two steps build every operator. A solver that solves nothing leaves all the rest.
    with mock.patch.object(DirectSolver, "factorize", lambda *_: np.zeros_like):
        set_up = best_time(lambda: run(2).steps, least=6)[0]
    return {
        "triangles": 2 * n * n,
        "set-up s": set_up,
        "one factorization s": factorization,
        "step s": step,
        "its solves s": solves,
        "step over solves": step / solves,
        "memory GB": memory,
    }


def _scaling(sizes: tuple[int, int], order: int | None) -> list[dict[str, Any]]:
    rows = [in_own_process(measure, n, order) for n in sizes]
    return [*rows, {key: rows[1][key] / rows[0][key] for key in rows[0]}]


def run(results: Results) -> list[dict[str, Any]]:
    default = _scaling((224, 708), None)
    results.table("stepping", default)
    high_order = _scaling((32, 101), 4)
    results.table("stepping_order_4", high_order)
    return default + high_order
