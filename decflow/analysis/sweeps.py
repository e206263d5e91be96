"""Running one function over many parameters, in parallel."""

import io
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.context import SpawnContext, SpawnProcess
from queue import Empty, SimpleQueue
from typing import Any

from tqdm import tqdm

from decflow.errors import DecflowError, DecflowWarning
from decflow.support.bar import destination
from decflow.support.checks import check_kind

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_WORKERS_ON_WINDOWS = 61  # the limit of ProcessPoolExecutor there
_POLL = 0.2  # seconds; on Windows, Ctrl-C does not interrupt a wait


class SweepError(DecflowError):
    """Stands for a failed run in the results of `sweep`. Its `__cause__` is what was raised."""


class _Unsent(Exception):
    """Stands for an exception that pickling would lose. Its arguments are its type and its text."""

    def __str__(self) -> str:
        return ": ".join(self.args)


class _Run:
    """Calls `function`. Once sent to another process, it raises only what can be sent back."""

    def __init__(self, function: Callable[[Any], Any], is_remote: bool = False) -> None:
        self._function = function
        self._is_remote = is_remote

    def __reduce__(self) -> tuple[Any, ...]:
        return _Run, (self._function, True)

    def __call__(self, parameter: Any) -> Any:
        try:
            return self._function(parameter)
        except Exception as error:
            if self._is_remote and not _survives_pickling(error):
                raise _Unsent(type(error).__name__, str(error)) from error
            raise


def _survives_pickling(error: Exception) -> bool:
    try:
        return str(pickle.loads(pickle.dumps(error))) == str(error)
    except Exception:
        return False


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _most_workers() -> int:
    return min(_cores(), _MOST_WORKERS_ON_WINDOWS) if sys.platform == "win32" else _cores()


class _Spawner(SpawnContext):
    """Starts fresh interpreters for a pool and lists them, since a pool cannot end its own."""

    def __init__(self) -> None:
        self.processes: list[SpawnProcess] = []

    def Process(self, *arguments: Any, **keywords: Any) -> SpawnProcess:  # type: ignore[override]
        self.processes.append(SpawnProcess(*arguments, **keywords))
        return self.processes[-1]


def _is_lost(future: Future[Any]) -> bool:
    """Whether a process died, in this run or in another of the same pool."""
    return isinstance(future.exception(), BrokenExecutor)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Fresh interpreters, each on one thread, so that they do not fight over the cores."""
    unset = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    spawner = _Spawner()
    # With the signal's default action, Ctrl-C ends a worker without a traceback.
    workers = min(count, _most_workers())
    pool = ProcessPoolExecutor(workers, spawner, signal.signal, (signal.SIGINT, signal.SIG_DFL))
    try:
        yield pool
    except BaseException:
        for process in spawner.processes:
            if process.is_alive():
                process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        for name in unset:
            os.environ.pop(name, None)


def _as_completed(futures: list[Future[Any]]) -> Iterator[Future[Any]]:
    """As in `concurrent.futures`, but Ctrl-C interrupts it on every platform."""
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    waiting = len(futures)
    while waiting:
        with suppress(Empty):
            yield done.get(timeout=_POLL)
            waiting -= 1


def _outcomes(
    executor: Executor,
    function: Callable[[Any], Any],
    parameters: list[Any],
    bar: tqdm,
    is_local: bool = False,
) -> list[Future[Any]]:
    futures: list[Future[Any]] = []
    try:
        for parameter in parameters:
            try:
                futures.append(executor.submit(_Run(function), parameter))
            except BrokenExecutor as error:
                futures.append(Future())
                futures[-1].set_exception(error)
        for future in _as_completed(futures):
            if isinstance(future.exception(), KeyboardInterrupt):
                raise KeyboardInterrupt
            bar.update(not _is_lost(future))
    finally:
        # Before Python 3.12, a pool whose process dies prints a traceback for a cancelled future.
        # A local pool cancels its own as it shuts down.
        for future in () if is_local else futures:
            future.cancel()
    return futures


class _ImportCheck(pickle.Pickler):
    """Refuses a function or class from a notebook, which another process could not import."""

    def reducer_override(self, thing: Any) -> Any:
        is_in_main = getattr(thing, "__module__", None) == "__main__"
        if is_in_main and not hasattr(sys.modules["__main__"], "__file__"):
            raise DecflowError(
                "sweep runs in other processes, which cannot import what a notebook or a prompt "
                f"defines, such as {getattr(thing, '__name__', type(thing).__name__)}. Put it in a "
                ".py file and import it from there. Or pass executor=ThreadPoolExecutor()."
            )
        return NotImplemented


def _locally(function: Callable[[Any], Any], parameters: list[Any], bar: tqdm) -> list[Future[Any]]:
    try:
        _ImportCheck(io.BytesIO()).dump(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise DecflowError(
            "sweep sends its function to other processes, so define it at the top level of a "
            "module, not as a lambda. Or pass executor=ThreadPoolExecutor()."
        ) from error
    futures: dict[int, Future[Any]] = {}

    def run_together(indices: list[int]) -> list[int]:
        """Returns the runs that were lost."""
        with _processes(len(indices)) as pool:
            outcomes = _outcomes(
                pool, function, [parameters[k] for k in indices], bar, is_local=True
            )
        futures.update(zip(indices, outcomes, strict=True))
        return [k for k in indices if _is_lost(futures[k])]

    # A process that dies takes its pool down. Runs start in order, so the first that were lost
    # are the suspects: each gets a process of its own, and the others a new pool.
    waiting = list(range(len(parameters)))
    while waiting:
        lost = run_together(waiting)
        suspects = lost[: _most_workers()]
        waiting = lost[_most_workers() :]
        for k in suspects:
            run_together([k])
    return [futures[k] for k in range(len(parameters))]


def sweep(
    function: Callable[[Any], Any], parameters: Iterable[Any], executor: Executor | None = None
) -> list[Any]:
    """`[function(p) for p in parameters]`, on local processes or on any `executor`.

    A run that fails leaves a `SweepError` in its place, with a warning, and the others go on.
    Ctrl-C ends the local processes at once; an `executor` finishes only the runs it has begun.

    Parameters
    ----------
    function : callable
        Takes one parameter. For other processes, define it at the top level of a module, and call
        `sweep` under `if __name__ == "__main__"`.
    parameters : iterable
        One for each run.
    executor : concurrent.futures.Executor, optional
        Where to run. By default, on one new process for each core.

    Returns
    -------
    list
        The results, in the order of the parameters.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> from decflow import sweep
    >>> with ThreadPoolExecutor(2) as executor:
    ...     sweep(abs, [-1, 2, -3], executor)
    [1, 2, 3]
    """
    check_kind("function", function, Callable, "def drag(viscosity): ...")
    check_kind("parameters", parameters, Iterable, "[0.1, 0.01]")
    check_kind("executor", executor, Executor | None, "ThreadPoolExecutor()")
    parameters = list(parameters)
    if not parameters:
        return []
    with tqdm(total=len(parameters), unit=" runs", **destination()) as bar:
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
        text = str(cause) if isinstance(cause, _Unsent) else f"{type(cause).__name__}: {cause}"
        message = f"The run for {parameter!r} failed with {text}"
        if isinstance(cause, BrokenExecutor):
            message += (
                " Its process died, perhaps for want of memory. If all runs fail so, call sweep "
                'from a script, under if __name__ == "__main__".'
            )
        results.append(SweepError(message))
        results[-1].__cause__ = cause
        warnings.warn(message, DecflowWarning, stacklevel=2)
    return results
