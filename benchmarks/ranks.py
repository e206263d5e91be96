"""Time and each rank's peak memory with `PetscSolver`, on one and two MPI ranks.

Run it with a Python that has petsc4py: `python -m benchmarks.ranks`. It needs Linux or macOS.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from decflow import (
    DirectSolver,
    Dirichlet,
    Equation,
    LinearSolver,
    PetscSolver,
    Poisson,
    Results,
    Simulation,
    StreamFunctionNS,
    Wall,
    cli,
    meshes,
)

_SOLVERS: dict[str, Callable[[], LinearSolver]] = {
    "DirectSolver": DirectSolver,
    "MUMPS": PetscSolver,
    "hypre": lambda: PetscSolver("-ksp_type cg -pc_type hypre"),
}
_RUNS = [("Poisson", solver) for solver in _SOLVERS]
_RUNS += [("cavity", "DirectSolver"), ("cavity", "MUMPS")]
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss


def _solve(folder: str, problem: str, solver: str, side: str) -> None:
    """The script that `decflow run` runs on rank 0: from the mesh to the steady state."""
    start = time.perf_counter()
    mesh = meshes.right(int(side))
    equation: Equation
    if problem == "Poisson":
        equation = Poisson(mesh, source=1, boundary=Dirichlet(0))
    else:
        walls = {"top": Wall(velocity=(1, 0)), "*": Wall()}
        equation = StreamFunctionNS(mesh, viscosity=1e-3, boundary=walls)
    sim = Simulation(equation, solver=_SOLVERS[solver]()).run_to_steady_state()
    seconds = time.perf_counter() - start
    values = sim.field("u" if problem == "Poisson" else "stream_function").values
    record = {"seconds": seconds, "largest value": float(abs(values).max())}
    Path(folder, "solve.json").write_text(json.dumps(record))


def _be_a_rank(folder: str, *arguments: str) -> None:
    """What `mpiexec` starts: `decflow run`, and then a record of this process's peak memory."""
    if status := cli.main(["run", __file__, "solve", folder, *arguments]):
        raise SystemExit(status)
    from mpi4py import MPI

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_UNIT
    Path(folder, f"rank{MPI.COMM_WORLD.rank}").write_text(str(peak / 1e9))


def _measure(mpiexec: str, ranks: int, problem: str, solver: str, side: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [mpiexec, "-n", str(ranks), sys.executable, "-m", "benchmarks.ranks", "rank"]
        subprocess.run([*command, folder, problem, solver, str(side)], check=True)
        row = {"problem": problem, "triangles": 2 * side**2, "solver": solver, "ranks": ranks}
        row |= json.loads(Path(folder, "solve.json").read_text())
        for rank in range(2):
            peak = float(Path(folder, f"rank{rank}").read_text()) if rank < ranks else None
            row[f"GB on rank {rank}"] = peak
    return row


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.ranks", description=__doc__)
    parser.add_argument("--side", type=int, default=708, help="squares a side (default: 708)")
    parser.add_argument("--out", default="results/ranks", help="default: results/ranks")
    arguments = parser.parse_args()
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    mpiexec = shutil.which("mpiexec", path=search)
    if mpiexec is None:
        parser.error("There is no mpiexec. See docs/solvers.md.")
    os.environ["OMP_NUM_THREADS"] = "1"  # one core a rank
    rows = [
        _measure(mpiexec, ranks, problem, solver, arguments.side)
        for problem, solver in _RUNS
        for ranks in ([1] if solver == "DirectSolver" else [1, 2])
    ]
    Results(arguments.out).table("ranks", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["rank"]:
        _be_a_rank(*sys.argv[2:])
    elif sys.argv[1:2] == ["solve"]:
        _solve(*sys.argv[2:])
    else:
        main()
