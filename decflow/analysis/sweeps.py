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

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class SweepError(DecflowError):
    """Stands in the results of `sweep` for a run that failed. Its `__cause__` is what was raised."""


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Fresh interpreters, each on one thread, so that they do not fight over the cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    pool = ProcessPoolExecutor(min(count, cores or 1), multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
        for name in unset:
            del os.environ[name]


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
            bar.update(not isinstance(future.exception(), BrokenExecutor))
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
    with _processes(len(parameters)) as pool:
        futures = _outcomes(pool, function, parameters, bar)
    # A process that dies takes the pool down with it. Give each run that was lost its own.
    for k, future in enumerate(futures):
        if isinstance(future.exception(), BrokenExecutor):
            with _processes(1) as pool:
                (futures[k],) = _outcomes(pool, function, parameters[k : k + 1], bar)
    return futures


def sweep(
    function: Callable[[Any], Any], parameters: Iterable[Any], executor: Executor | None = None
) -> list[Any]:
    """`[function(p) for p in parameters]`, on local processes or on any `executor`.

    A run that fails leaves a `SweepError` in its place, with a warning, and the others go on.
    """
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
            message += ' (A script must call sweep under if __name__ == "__main__".)'
        results.append(SweepError(message))
        results[-1].__cause__ = cause
        warnings.warn(message, DecflowWarning, stacklevel=2)
    return results
