"""Running one function over many parameters, in parallel."""

import multiprocessing
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from decflow.errors import DecflowError, DecflowWarning
from decflow.support.checks import check_kind

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class SweepError(DecflowError):
    """Stands for a failed run in the results of `sweep`. Its `__cause__` is what was raised."""


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_lost(future: Future[Any]) -> bool:
    """Whether a process died, in this run or in another of the same pool."""
    return isinstance(future.exception(), BrokenExecutor)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Fresh interpreters, each on one thread, so that they do not fight over the cores."""
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    pool = ProcessPoolExecutor(min(count, _cores()), multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for name in unset:
            os.environ.pop(name, None)


def _outcomes(
    executor: Executor, function: Callable[[Any], Any], parameters: list[Any], bar: tqdm
) -> list[Future[Any]]:
    futures: list[Future[Any]] = []
    try:
        for parameter in parameters:
            try:
                futures.append(executor.submit(function, parameter))
            except BrokenExecutor as error:
                futures.append(Future())
                futures[-1].set_exception(error)
        for future in as_completed(futures):
            bar.update(not _is_lost(future))
    finally:
        for future in futures:
            future.cancel()
    return futures


def _locally(function: Callable[[Any], Any], parameters: list[Any], bar: tqdm) -> list[Future[Any]]:
    try:
        pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise DecflowError(
            "sweep sends its function to other processes, so define it at the top level of a "
            "module, not as a lambda. Or pass executor=ThreadPoolExecutor()."
        ) from error
    futures: dict[int, Future[Any]] = {}

    def run_together(indices: list[int]) -> list[int]:
        """Returns the runs that were lost."""
        with _processes(len(indices)) as pool:
            outcomes = _outcomes(pool, function, [parameters[k] for k in indices], bar)
        futures.update(zip(indices, outcomes, strict=True))
        return [k for k in indices if _is_lost(futures[k])]

    # A process that dies takes its pool down. Runs start in order, so the first that were lost
    # are the suspects: each gets a process of its own, and the others a new pool.
    waiting = list(range(len(parameters)))
    while waiting:
        lost = run_together(waiting)
        suspects, waiting = lost[: _cores()], lost[_cores() :]
        for k in suspects:
            run_together([k])
    return [futures[k] for k in range(len(parameters))]


def sweep(
    function: Callable[[Any], Any], parameters: Iterable[Any], executor: Executor | None = None
) -> list[Any]:
    """`[function(p) for p in parameters]`, on local processes or on any `executor`.

    A run that fails leaves a `SweepError` in its place, with a warning, and the others go on.
    """
    check_kind("function", function, Callable, "def drag(viscosity): ...")
    check_kind("parameters", parameters, Iterable, "[0.1, 0.01]")
    check_kind("executor", executor, Executor | None, "ThreadPoolExecutor()")
    parameters = list(parameters)
    if not parameters:
        return []
    with tqdm(total=len(parameters), unit=" runs", disable=None) as bar:
        if executor is None:
            futures = _locally(function, parameters, bar)
        else:
            futures = _outcomes(executor, function, parameters, bar)

    results = []
    for parameter, future in zip(parameters, futures, strict=True):
        cause = future.exception()
        if cause is None:
            results.append(future.result())
            continue
        message = f"The run for {parameter!r} failed with {type(cause).__name__}: {cause}"
        if isinstance(cause, BrokenExecutor):
            message += (
                " Its process died, perhaps for want of memory. If all runs fail so, call sweep "
                'from a script, under if __name__ == "__main__".'
            )
        results.append(SweepError(message))
        results[-1].__cause__ = cause
        warnings.warn(message, DecflowWarning, stacklevel=2)
    return results
