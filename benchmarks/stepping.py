"""The cost of a time step, and how it grows from 100,000 triangles to a million."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.ours.cavities import lid_driven
from benchmarks.timing import best_time
from decflow import BDF2, DirectSolver, LinearSolver, Results, Simulation, meshes

_STEPS = 60


class _Stopwatch(LinearSolver):
    """The default solver, with the time spent in it."""

    def __init__(self) -> None:
        self._solver = DirectSolver()
        self.factorizing = self.solving = 0.0

    def factorize(self, matrix: Any) -> Callable[[Any], Any]:
        start = time.perf_counter()
        solve = self._solver.factorize(matrix)
        self.factorizing += time.perf_counter() - start

        def timed(load: Any) -> Any:
            start = time.perf_counter()
            values = solve(load)
            self.solving += time.perf_counter() - start
            return values

        return timed


class _Idle(LinearSolver):
    """Solves nothing, so that all the rest can be timed repeatedly."""

    def factorize(self, matrix: Any) -> Callable[[Any], Any]:
        return np.zeros_like


def _peak_gigabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def measure(n: int) -> dict[str, Any]:
    """The lid-driven cavity on `n` by `n` squares. Memory is the peak less that of the imports."""
    imports, watch, dt = _peak_gigabytes(), _Stopwatch(), 0.5 / n

    def start(solver: LinearSolver, steps: int, *callbacks: Any) -> Simulation:
        flow = lid_driven(meshes.right(n))
        return Simulation(flow, BDF2(dt), callbacks=callbacks, solver=solver).run(steps * dt)

    # The first two steps build every operator, and factorize.
    set_up = best_time(lambda: start(_Idle(), 2).steps, least=6)[0]
    marks: list[tuple[float, float]] = []
    sim = start(watch, _STEPS, lambda _: marks.append((time.perf_counter(), watch.solving)))
    step, solves = np.median(np.diff(marks[2:], axis=0), axis=0).tolist()
    return {
        "triangles": 2 * n * n,
        "set-up s": set_up,
        "one factorization s": watch.factorizing / sim.factorizations,
        "step s": step,
        "its solves s": solves,
        "step over solves": step / solves,
        "memory GB": _peak_gigabytes() - imports,
    }


def run(results: Results) -> list[dict[str, Any]]:
    rows = []
    for n in (224, 708):  # each in its own process, for its own peak memory
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            rows.append(process.submit(measure, n).result())
    rows.append({key: rows[1][key] / rows[0][key] for key in rows[0]})
    results.table("stepping", rows)

    adaptive = Simulation(lid_driven(meshes.right(224))).run(2.0)
    counts = {"adaptive steps": adaptive.steps, "factorizations": adaptive.factorizations}
    results.table("adaptive", [counts])
    return [*rows, counts]
