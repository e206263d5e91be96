"""`PetscSolver` under `decflow run`, alone and on real MPI ranks. `.ci/petsc` runs these."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
pytestmark = pytest.mark.skipif(
    not (importlib.util.find_spec("petsc4py") and MPIEXEC), reason="needs petsc4py and mpiexec"
)
any_ranks = pytest.mark.parametrize("ranks", [None, 1, 2], ids=["alone", "one", "two"])

PREAMBLE = """
import json, os, sys, time
from pathlib import Path
import numpy as np
from scipy import sparse
from decflow import *
from decflow import PetscSolver
from decflow.linear.ranks import current_ranks

def line(n):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
"""


@pytest.fixture
def launch(tmp_path):
    jobs = []

    def start(ranks, script, *arguments, module=("decflow", "run"), **variables):
        (tmp_path / "script.py").write_text(PREAMBLE + script, encoding="utf-8")
        launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
        loopback = {"HYDRA_IFACE": "lo"} if sys.platform == "linux" else {}
        settings = {"UCX_TLS": "self,sm", "MPIEXEC_TIMEOUT": "100", "OMPI_MCA_btl": "self,sm"}
        path = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(tmp_path)])}
        job = subprocess.Popen(
            [*launcher, sys.executable, "-m", *module, "script.py", *arguments],
            cwd=tmp_path,
            env=os.environ | loopback | settings | path | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        jobs.append(job)
        return job

    yield start
    for job in jobs:
        job.terminate()


def finish(job):
    """The pipes close only when all ranks have ended."""
    out, err = job.communicate(timeout=60)
    return job.returncode, out, err


def printed(job):
    status, out, err = finish(job)
    assert (status, err) == (0, "")
    return json.loads(out)


@any_ranks
def test_a_script_runs_once_and_gives_the_direct_answers(launch, ranks, tmp_path):
    script = """
def difference(equation, name, solver, integrator=None):
    fields = []
    for each in (solver, DirectSolver()):
        sim = Simulation(equation, integrator, solver=each)
        sim.run(0.1) if integrator else sim.run_to_steady_state()
        fields.append(sim.field(name).values)
    return float(abs(fields[0] - fields[1]).max() / abs(fields[1]).max())

lid = {"top": Wall(velocity=(1, 0)), "*": Wall()}
flow = StreamFunctionNS(meshes.delaunay(10), viscosity=0.01, boundary=lid)
high_order = StreamFunctionNS(HighOrderHodge(meshes.right(4), order=4), viscosity=0.1, boundary=lid)
poisson = Poisson.from_exact(meshes.cube(8), exact.SinSinh())
errors = [
    difference(flow, "vorticity", PetscSolver()),
    difference(flow, "vorticity", PetscSolver(), BDF2(0.01)),
    difference(poisson, "u", PetscSolver({"pc_type": "hypre"})),
    difference(poisson, "u", PetscSolver("-ksp_type cg -pc_type gamg")),
    difference(poisson, "u", PetscSolver({"-pc_type": "cholesky"})),
    difference(high_order, "vorticity", PetscSolver()),
    abs(PetscSolver().factorize(line(1))(np.ones(1))[0] - 0.5),
]
with open("runs.txt", "a") as file:
    file.write("once")
print(json.dumps([errors, sys.argv[1:], __name__, len(current_ranks().objects)]))
"""
    errors, argv, name, kept = printed(launch(ranks, script, "--help", "3"))
    assert max(errors) < 1e-8
    assert (argv, name) == (["--help", "3"], "__main__")
    assert kept <= 2
    assert (tmp_path / "runs.txt").read_text() == "once"


def test_a_flow_on_tetrahedra_on_two_ranks(launch):
    script = """
def nusselt(solver):
    flow = Boussinesq(
        HighOrderHodge(meshes.cube(3, stretch=1), order=3),
        viscosity=0.71,
        diffusivity=1,
        expansion=0.71e4,
        gravity=(0, -1, 0),
        boundary=Wall(),
        thermal_boundary={"left": Dirichlet(1), "right": Dirichlet(0), "*": Neumann()},
    )
    return float(heat_flow(Simulation(flow, solver=solver).run_to_steady_state(), "left"))

print([nusselt(PetscSolver()), nusselt(DirectSolver()), current_ranks().comm.size])
"""
    distributed, direct, ranks = printed(launch(2, script))
    assert ranks == 2
    assert distributed == pytest.approx(direct, rel=1e-8)
    assert distributed == pytest.approx(2.0542, rel=0.01)  # Tric, Labrosse and Betrouni, 2000


def test_the_factors_are_spread_and_options_reach_petsc(launch):
    script = "PetscSolver({'ksp_view': None}).factorize(line(100))"
    status, out, _ = finish(launch(2, script, PETSC_OPTIONS="-pc_type cholesky"))
    assert status == 0
    assert "2 MPI processes" in out
    assert "package used to perform factorization: mumps" in out
    assert "type: cholesky" in out


def test_a_mixed_system_in_real_units(launch):
    script = """
from tests.linear.systems import Lagrange, backward_error
matrix = Lagrange(meshes.delaunay(8), 4, length=1e6).flow(viscosity=1e17, speed=1e-9)
print(backward_error(matrix, PetscSolver().factorize(matrix.tocsr())))
"""
    assert printed(launch(2, script)) < 1e-10


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("ending", "status", "message"),
    [
        ("1 / 0", 1, "ZeroDivisionError"),
        ("sys.exit(3)", 3, ""),
        ("sys.exit('Enough.')", 1, "Enough."),
        ("PetscSolver().factorize(sparse.csr_array(np.ones((4, 4))))", 1, "is singular"),
        ("PetscSolver('-pc_type nothing').factorize(line(9))", 1, "nothing"),
    ],
    ids=["error", "exit", "exit with text", "singular", "bad option"],
)
def test_an_ending_ends_all_ranks_with_one_message(launch, ranks, ending, status, message):
    found, out, err = finish(launch(ranks, f"solve = PetscSolver().factorize(line(9))\n{ending}"))
    assert (found, out) == (status, "")
    assert err.count(message) == 1
    assert len(err.splitlines()) == 1 or err.count("Traceback") == 1 or not message


def test_a_script_can_catch_a_failed_solve_and_go_on(launch):
    script = """
causes = []
for options, matrix in [
    (None, sparse.csr_array(np.ones((4, 4)))),
    ("-pc_type jacobi -ksp_max_it 2", line(50)),
    ("-pc_type jacobi -ksp_type preonly", line(50)),
]:
    try:
        PetscSolver(options).factorize(matrix)(np.ones(50))
    except ConvergenceError as error:
        causes.append(str(error))
print(json.dumps([*causes, PetscSolver().factorize(line(3))(np.ones(3)).tolist()]))
"""
    is_singular, diverged, inexact, solution = printed(launch(2, script))
    assert "singular" in is_singular
    assert "after 2 iterations" in diverged
    assert "alone does not solve" in inexact
    assert solution == pytest.approx([1.5, 2, 1.5])


def test_a_mistyped_option_is_reported(launch):
    script = "PetscSolver('-pc_type hypre -ksp_rtoll 1e-3').factorize(line(50))(np.ones(50))"
    status, _, err = finish(launch(2, script))
    assert (status, err.count("ksp_rtoll"), err.count("\n")) == (0, 1, 1)


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_on_one_rank_ends_the_other_in_its_collective_call(launch, tmp_path, failing):
    (tmp_path / "faults.py").write_text(
        "def fail(ranks, _, rank):\n"
        "    if ranks.comm.rank == rank:\n"
        "        raise MemoryError('no room')\n"
        "    ranks.comm.Barrier()\n"
    )
    script = f"import faults\ncurrent_ranks().call(faults.fail, {failing})"
    status, _, err = finish(launch(2, script))
    assert (status, err) == (1, f"error: MPI rank {failing} failed. MemoryError: no room\n")


@any_ranks
@pytest.mark.parametrize("work", ["time.sleep(1)", "solve(np.ones(20000))"], ids=["idle", "busy"])
def test_ctrl_c(launch, ranks, work, tmp_path):
    script = f"""
solve = PetscSolver().factorize(line(20000))
try:
    Path("started").touch()
    while True:
        {work}
finally:
    Path("saved").write_text(str(solve(np.ones(20000))[0].round()))
"""
    job = launch(ranks, script)
    while not (tmp_path / "started").exists() and job.poll() is None:
        time.sleep(0.05)
    job.send_signal(signal.SIGINT)
    status, _, err = finish(job)
    assert (status, err) == (130, "interrupted\n")
    assert (tmp_path / "saved").read_text() == "10000.0"


def test_sweeps_processes_are_refused_the_ranks(launch):
    script = """
def run(n):
    return PetscSolver().factorize(line(n))(np.ones(n))

if __name__ == "__main__":
    sweep(run, [3])
"""
    status, _, err = finish(launch(2, script))
    assert (status, err.count("Use a plain loop")) == (0, 1)


def test_a_sweep_over_a_pool_of_ranks(launch):
    """The first rank never starts PETSc, so the others cannot start it together with that one."""
    script = """
from mpi4py.futures import MPIPoolExecutor

def run(n):
    return PetscSolver().factorize(line(n))(np.ones(n))[0]

if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        print(json.dumps([float(each) for each in sweep(run, [2, 4, 6], executor)]))
"""
    assert printed(launch(3, script, module=["mpi4py.futures"])) == pytest.approx([1, 2, 3])


@any_ranks
def test_the_signal_handlers_stay(launch, ranks):
    script = """
import signal
caught = []
signal.signal(signal.SIGTERM, lambda *_: caught.append(1))
PetscSolver().factorize(line(9))
os.kill(os.getpid(), signal.SIGTERM)
try:
    reading, writing = os.pipe()
    os.close(reading)
    os.write(writing, b"x")
except BrokenPipeError:
    print(caught)
"""
    assert printed(launch(ranks, script)) == [1]


@any_ranks
def test_the_workspace_of_mumps_can_be_set_from_the_environment(launch, ranks):
    script = """
solve = PetscSolver().factorize(line(100))
(system,) = current_ranks().objects.values()
print(system._ksp.getPC().getFactorMatrix().getMumpsIcntl(14))
"""
    assert printed(launch(ranks, script, PETSC_OPTIONS="-mat_mumps_icntl_14 77")) == 77


@any_ranks
def test_a_memory_limit_of_mumps_is_no_singular_matrix(launch, ranks):
    script = """
try:
    PetscSolver("-mat_mumps_icntl_23 1").factorize(sparse.kronsum(line(200), line(200), "csr"))
except MemoryError as error:
    print(json.dumps(str(error)))
"""
    assert "mat_mumps_icntl_23" in printed(launch(ranks, script))


def test_petsc_gets_the_condensed_matrix(launch):
    script = """
from decflow.linear import factorize
from tests.linear.systems import backward_error, saddle_point
matrix = saddle_point(meshes.cube(3), interior=5)
solve = factorize(matrix, PetscSolver())
(system,) = current_ranks().objects.values()
print([matrix.shape[0] - system._matrix.getSize()[0], float(backward_error(matrix, solve))])
"""
    eliminated, error = printed(launch(2, script))
    assert eliminated == 5 * 162
    assert error < 1e-10
