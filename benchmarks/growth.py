"""How time and memory grow on tetrahedra: a flow by LU, and Poisson's equation by multigrid."""

import time
from typing import Any
from unittest import mock

import numpy as np
from scipy.linalg.blas import sgemm

from benchmarks.ours.solids import heated
from benchmarks.timing import best_time, in_own_process, peak_gigabytes
from decflow import (
    DirectSolver,
    Dirichlet,
    HighOrderHodge,
    MultigridSolver,
    Poisson,
    Results,
    Simulation,
    heat_flow,
    meshes,
)

Row = dict[str, Any]
_DENSE = 4000  # rows of the dense product that a factorization is compared with


def dense_rate() -> float:
    """Operations a second of a large product in single precision."""
    matrix = np.ones((_DENSE, _DENSE), np.float32, order="F")
    return 2 * _DENSE**3 / best_time(lambda: sgemm(1, matrix, matrix))[0]


def flow(n: int) -> Row:
    """The heated cube at order 3. Memory is the peak less that of the imports."""
    imports = peak_gigabytes()
    factorizations = []
    factorize = DirectSolver.factorize

    def timed(solver: DirectSolver, matrix: Any) -> Any:
        start = time.perf_counter()
        solve = factorize(solver, matrix)
        if hasattr(matrix, "tree"):
            factorizations.append((matrix.tree.work, time.perf_counter() - start, matrix.shape[0]))
        return solve

    start = time.perf_counter()
    with mock.patch.object(DirectSolver, "factorize", timed):
        sim = Simulation(heated(HighOrderHodge(meshes.cube(n, stretch=1.2), order=3)))
        nusselt = heat_flow(sim.run_to_steady_state(1e-5, stable=False), "left")
    work, seconds, unknowns = max(factorizations)
    return {
        "cells": 6 * n**3,
        "unknowns": unknowns,
        "error of Nu": abs(nusselt / 4.3371 - 1),
        "seconds": time.perf_counter() - start,
        "memory GB": peak_gigabytes() - imports,
        "one factorization s": seconds,
        "its rate over a dense product's": work / seconds / dense_rate(),
    }


def poisson(n: int) -> Row:
    """`−Δu = 1` in the cube, at order 3, from making the mesh to the solution."""
    solver = MultigridSolver()
    imports = peak_gigabytes()
    start = time.perf_counter()
    problem = Poisson(HighOrderHodge(meshes.cube(n), order=3), source=1, boundary=Dirichlet(0))
    Simulation(problem, solver=solver).run_to_steady_state()
    seconds = time.perf_counter() - start
    return {"cells": 6 * n**3, "seconds": seconds, "memory GB": peak_gigabytes() - imports}


def run(results: Results) -> list[Row]:
    flows = [in_own_process(flow, n) for n in (4, 6, 8, 12)]
    results.table("growth_flow", flows)
    small, large = (in_own_process(poisson, n) for n in (10, 22))
    solves = [small, large, {key: large[key] / small[key] for key in small}]
    results.table("growth_multigrid", solves)
    return flows + solves
