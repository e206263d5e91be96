"""How every benchmark is timed."""

import gc
import multiprocessing
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

_BUDGET = 0.5  # seconds
_MOST_REPEATS = 12


def best_time(work: Callable[[], Any], least: int = 2) -> tuple[float, Any]:
    """The shortest wall time of several runs, and the result. Repeats make up for a cold start."""
    times: list[float] = []
    while len(times) < least or (sum(times) < _BUDGET and len(times) < _MOST_REPEATS):
        result = None
        gc.collect()  # free the last run first
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(
    works: Mapping[Any, Callable[[], Any]], rounds: int = 4
) -> dict[Any, tuple[float, Any]]:
    """`best_time` of each. They take turns, so that a slow spell of the machine hits all alike."""
    best: dict[Any, tuple[float, Any]] = {}
    for _ in range(rounds):
        for name, work in works.items():
            seconds, result = best_time(work, least=1)
            best[name] = min(seconds, best.get(name, (seconds,))[0]), result
    return best


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    import resource  # not on Windows, where the tests import this module too

    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result of a call in a fresh interpreter, which has its own peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()
