"""Sweeps over processes, threads and MPI ranks."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest import mock

import pytest

from decflow import DecflowError, DecflowWarning, SweepError, sweep
from decflow.analysis import sweeps

# Workers import this by name, and start sooner without decflow.
_TASKS = """
import os

class Diverged(Exception):
    def __init__(self, step, value=None):
        super().__init__(f"step {step}")
        self.value = value

class Coded(Exception):
    def __init__(self, code, text):
        super().__init__(text)

def task(parameter):
    if parameter == "changes":
        raise Diverged(7)
    if parameter == "no dump":
        raise Diverged(8, lambda: None)
    if parameter == "no load":
        raise Coded(3, "too hot")
    if parameter == "crash":
        os._exit(3)
    return 1 / parameter, os.getpid(), os.environ.get("MKL_NUM_THREADS")
"""

_MPI_SCRIPT = """
import json
from mpi4py import MPI
from mpi4py.futures import MPIPoolExecutor
from decflow import Dirichlet, Poisson, Simulation, SweepError, meshes, sweep

def run(n):
    poisson = Poisson(meshes.right(n), source=1, boundary=Dirichlet(0))
    return Simulation(poisson).run_to_steady_state().field("u").maximum(), MPI.COMM_WORLD.rank

if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        first, failed, last = sweep(run, [16, 0, 24], executor)
    print(json.dumps([first, last, isinstance(failed, SweepError), MPI.COMM_WORLD.size]))
"""


@pytest.fixture
def task(tmp_path, monkeypatch):
    (tmp_path / "sweep_tasks.py").write_text(_TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("sweep_tasks").task
    del sys.modules["sweep_tasks"]


@pytest.mark.slow
def test_local_processes_survive_a_failure_and_a_crash(task, monkeypatch):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    monkeypatch.setattr(sweeps, "_cores", lambda: 2)
    with pytest.warns(DecflowWarning) as caught:
        one, failed, crashed, *rest = sweep(task, [1, 0, "crash", 2, 4, 5, 8])
    assert [result[0] for result in (one, *rest)] == [1, 0.5, 0.25, 0.2, 0.125]
    assert one[1] != os.getpid()
    assert (one[2], os.environ.get("MKL_NUM_THREADS")) == ("1", None)
    assert isinstance(failed.__cause__, ZeroDivisionError)
    assert isinstance(crashed, SweepError)
    assert "'crash'" in str(crashed)
    assert len(caught) == 2


def test_threads_keep_the_order_and_the_executor_stays_open(capsys):
    with ThreadPoolExecutor(3) as executor:
        with pytest.warns(DecflowWarning, match="run for 0 failed with ZeroDivisionError"):
            failed, *results = sweep(lambda k: 12 // k, iter(range(5)), executor)
        assert (type(failed), results) == (SweepError, [12, 6, 4, 3])
        assert sweep(abs, [-1], executor) == [1]
    assert sweep(abs, []) == []
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((lambda k: k, [1]), "top level"),
        (([1], abs), "function must be"),
        ((abs, 3), "parameters must be"),
        ((abs, [1], 4), "executor must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(DecflowError, match=cause):
        sweep(*arguments)


def test_windows_gets_at_most_61_workers(monkeypatch):
    asked = []
    monkeypatch.setattr(sweeps, "_cores", lambda: 128)
    monkeypatch.setattr(sweeps, "sys", mock.Mock(platform="win32"))
    monkeypatch.setattr(
        sweeps,
        "ProcessPoolExecutor",
        lambda count, *_: asked.append(count) or ThreadPoolExecutor(2),
    )
    assert sweep(abs, range(100)) == list(range(100))
    assert asked == [61]


_ENDLESS_SCRIPT = """
import signal
import time
from pathlib import Path

def run(k):
    Path(f"started{k}").touch()
    time.sleep(600)

if __name__ == "__main__":
    from decflow.analysis import sweeps
    sweeps._cores = lambda: 2
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        sweeps.sweep(run, range(8))
    except KeyboardInterrupt:
        print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("send", ["killpg", "kill"], ids=["terminal", "notebook"])
@pytest.mark.slow
def test_ctrl_c_ends_all_runs_and_starts_no_more(tmp_path, send):
    (tmp_path / "script.py").write_text(_ENDLESS_SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    job = subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, start_new_session=True, **pipes
    )
    try:
        while len(list(tmp_path.glob("started*"))) < 2 and job.poll() is None:
            time.sleep(0.02)
        getattr(os, send)(job.pid, signal.SIGINT)
        assert job.communicate(timeout=60) == ("stopped\n", "")
    finally:
        if job.poll() is None:
            os.killpg(job.pid, signal.SIGKILL)
    assert len(list(tmp_path.glob("started*"))) == 2


def test_ctrl_c_in_an_executors_run_is_no_failed_run():
    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt):
        sweep(mock.Mock(side_effect=KeyboardInterrupt), range(3), executor)


@pytest.mark.slow
def test_two_mpi_ranks(tmp_path):
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    mpiexec = shutil.which("mpiexec", path=search)
    if importlib.util.find_spec("mpi4py") is None or mpiexec is None:
        pytest.skip("needs mpi4py and an MPI")
    (tmp_path / "script.py").write_text(_MPI_SCRIPT)
    command = [mpiexec, "-n", "2", sys.executable, "-m", "mpi4py.futures", "script.py"]
    loopback = {"HYDRA_IFACE": "lo"} if sys.platform == "linux" else {}
    environment = os.environ | loopback | {"UCX_TLS": "self,sm", "MPIEXEC_TIMEOUT": "200"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    first, last, has_failed, ranks = json.loads(done.stdout.splitlines()[-1])
    # The peak of the torsion function of the unit square.
    assert [first, last] == [[pytest.approx(0.07367, rel=0.01), 1]] * 2
    assert (has_failed, ranks) == (True, 2)


def test_a_function_from_a_notebook_is_refused_before_any_process_starts(monkeypatch):
    notebook = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    exec("def power(n, x): return x**n", vars(notebook))
    with pytest.raises(DecflowError, match=r"such as power\. Put it in a \.py file"):
        sweep(partial(notebook.power, 2), [1, 2])


def test_the_bar_shows_in_a_notebook(monkeypatch, capsys):
    shell = SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with ThreadPoolExecutor(1) as executor:
        sweep(abs, [1, 2], executor)
    assert "2/2" in capsys.readouterr().out


def test_an_exception_that_pickling_would_lose_keeps_its_message(task):
    with pytest.warns(DecflowWarning):
        *failed, last = sweep(task, ["changes", "no dump", "no load", 2])
    causes = [str(each).partition(" failed with ")[2] for each in failed]
    assert causes == ["Diverged: step 7", "Diverged: step 8", "Coded: too hot"]
    assert last[0] == 0.5
