"""What decflow's own options cost: linear solvers, the linear-exact star, optimized centers."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.ours.cavities import lid_driven
from benchmarks.timing import best_time
from decflow import (
    BDF2,
    AnalyticHodge,
    BarycentricDual,
    Boussinesq,
    Complex,
    DecflowError,
    DirectSolver,
    LinearExactHodge,
    MultigridSolver,
    OptimizedDual,
    PardisoSolver,
    Poisson,
    Results,
    Simulation,
    StreamFunctionNS,
    exact,
    meshes,
)

Row = dict[str, Any]


def _compared(work: str, run: Callable[[Any], Any], default: type, *others: type) -> list[Row]:
    usual, rows = best_time(partial(run, default))[0], []
    for other in others:
        try:
            seconds = best_time(partial(run, other))[0]
        except DecflowError as error:
            print(f"Leaving out {other.__name__}. {error}")
            continue
        row = {"work": work, "option": other.__name__, "seconds": seconds}
        rows.append({**row, "default": default.__name__, "over default": seconds / usual})
    return rows


def _solvers() -> list[Row]:
    def steady(equation: Any, solver: type) -> Simulation:
        return Simulation(equation, solver=solver()).run_to_steady_state()

    rows, plane = [], meshes.delaunay(52).refined().refined().refined()
    for name, mesh in {"400,000 triangles": plane, "380,000 tetrahedra": meshes.cube(40)}.items():
        work = partial(steady, Poisson.from_exact(mesh, exact.SinSinh()))
        rows += _compared(f"Poisson, {name}", work, DirectSolver, PardisoSolver, MultigridSolver)
    cavity = partial(steady, lid_driven(plane))
    return rows + _compared("Cavity, 400,000 triangles", cavity, DirectSolver, PardisoSolver)


def _stars() -> list[Row]:
    flow, wave = exact.Kovasznay(), exact.SecondTravelingWave()

    def steady(mesh: Complex, star: type) -> Simulation:
        equation = StreamFunctionNS.from_exact(star(BarycentricDual(mesh)), flow)
        return Simulation(equation).run_to_steady_state()

    def marched(mesh: Complex, star: type) -> Simulation:
        equation = Boussinesq.from_exact(star(BarycentricDual(mesh)), wave)
        return Simulation(equation, BDF2(0.002)).run(wave.final_time)

    rows = []
    for name, work, box in (("Kovasznay", steady, flow.box), ("Second wave", marched, wave.box)):
        bad = partial(work, meshes.distorted(meshes.delaunay(64, box), 0.5))
        rows += _compared(f"{name}, 9,500 bad triangles", bad, AnalyticHodge, LinearExactHodge)
    return rows


def run(results: Results) -> list[Row]:
    mesh = meshes.delaunay(52).refined().refined()
    seconds, _ = best_time(lambda: OptimizedDual(mesh).centers(2))
    centers = {"work": "Centers, 100,000 triangles", "option": "OptimizedDual", "seconds": seconds}
    rows = [*_solvers(), *_stars(), centers]
    results.table("choices", rows)
    return rows
