"""Time to an accurate number, from making the mesh to having it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

from benchmarks.ladders import Ladders, counted
from benchmarks.ours import cavities, cylinder, poisson, solids
from benchmarks.timing import in_turns
from decflow import Results

Row = dict[str, Any]
Entries = dict[str, tuple[Callable[..., float], Ladders]]
_CONVERGE = "decflow, by converge"
_HDIV = "NGSolve, H(div)"
_STYLES = {
    "decflow": "C3o-",
    _CONVERGE: "C1*",
    "scikit-fem": "C0s-",
    "NGSolve": "C2^-",
    _HDIV: "C4v",
}


class Problem(NamedTuple):
    """Each solver enters a function that returns the number, and its ladders of settings.

    With no `reference`, the number is the error itself.
    """

    name: str
    reference: float | None
    entries: Entries


def _untuned(
    function: Callable[[float], float], tolerances: Iterable[float]
) -> tuple[Any, Ladders]:
    """An entry whose only setting is the tolerance."""
    return function, {tolerance: ({"tolerance": tolerance},) for tolerance in tolerances}


def _steady_problems() -> list[Problem]:
    from benchmarks.peers import (
        ngsolve_cavity,
        ngsolve_drag,
        ngsolve_heated,
        skfem_cavity,
        skfem_heated,
    )

    lid: Entries = {
        "decflow": (cavities.min_psi, cavities.LID_LADDERS),
        _CONVERGE: _untuned(cavities.converged_min_psi, cavities.LID_LADDERS),
        "NGSolve": (ngsolve_cavity.min_psi, ngsolve_cavity.LADDERS),
        "scikit-fem": (skfem_cavity.min_psi, {1e-4: skfem_cavity.LADDER}),
    }
    heated: Entries = {
        "decflow": (cavities.nusselt, cavities.HEATED_LADDERS),
        _CONVERGE: _untuned(cavities.converged_nusselt, cavities.HEATED_LADDERS),
        "NGSolve": (ngsolve_heated.nusselt, ngsolve_heated.LADDERS),
        "scikit-fem": (skfem_heated.nusselt, {1e-4: skfem_heated.LADDER}),
    }
    drag: Entries = {
        "decflow": (cylinder.drag, cylinder.DRAG_LADDERS),
        _CONVERGE: _untuned(cylinder.converged_drag, cylinder.DRAG_LADDERS),
        "NGSolve": (ngsolve_drag.drag, ngsolve_drag.LADDERS),
    }
    # Botella and Peyret (1998), Le Quéré (1991), and Nabh (1998).
    return [
        Problem("Cavity, Re 1000: min ψ", -0.1189366, lid),
        Problem("Heated cavity, Ra 1e6: Nu", 8.8252, heated),
        Problem("Cylinder 2D-1: drag", 5.57953523384, drag),
    ]


def _solid_flows() -> list[Problem]:
    from benchmarks.peers import ngsolve_cube, ngsolve_duct

    cube: Entries = {
        "decflow": (solids.nusselt, solids.CUBE_LADDERS),
        _CONVERGE: _untuned(solids.converged_nusselt, [1e-3]),
        "NGSolve": (ngsolve_cube.nusselt, ngsolve_cube.LADDERS),
        _HDIV: (ngsolve_cube.nusselt, ngsolve_cube.HDIV_LADDERS),
    }
    duct: Entries = {
        "decflow": (solids.drag, solids.DUCT_LADDERS),
        _CONVERGE: _untuned(solids.converged_drag, [1e-2]),
        "NGSolve": (ngsolve_duct.drag, ngsolve_duct.LADDERS),
        _HDIV: (ngsolve_duct.drag, ngsolve_duct.HDIV_LADDERS),
    }
    # Tric, Labrosse and Betrouni (2000), and Braack and Richter (2006).
    return [
        Problem("Heated cube, Ra 1e5: Nu", 4.3371, cube),
        Problem("Cylinder 3D-1Z: drag", 6.18533, duct),
    ]


def _solid_poisson() -> Problem:
    from benchmarks.peers import ngsolve_poisson

    entries: Entries = {
        "decflow": (poisson.error, poisson.LADDERS),
        "NGSolve": (ngsolve_poisson.error, ngsolve_poisson.LADDERS),
    }
    return Problem("Poisson in a cube: L² error", None, entries)


def _shedding() -> Problem:
    from benchmarks.peers import ngsolve_cylinder

    entries: Entries = {
        "decflow": (cylinder.strouhal, cylinder.STROUHAL_LADDERS),
        "NGSolve": (ngsolve_cylinder.strouhal, ngsolve_cylinder.LADDERS),
    }
    return Problem("Cylinder 2D-2: Strouhal number", 0.30184, entries)  # FeatFlow's finest series


def _climb(problem: Problem, tolerance: float, rounds: int) -> dict[str, list[Row]]:
    """The time and the error of every rung, by solver."""
    works = {
        (solver, k): partial(function, **settings)
        for solver, (function, ladders) in problem.entries.items()
        for k, settings in enumerate(ladders.get(tolerance, ()))
    }
    rungs: dict[str, list[Row]] = {}
    for (solver, _), (seconds, value) in in_turns(works, rounds).items():
        labels = {"work": problem.name, "tolerance": tolerance, "solver": solver}
        error = value if problem.reference is None else abs(value / problem.reference - 1)
        rungs.setdefault(solver, []).append({**labels, "seconds": seconds, "error": error})
    return rungs


def _compared(rungs: dict[str, list[Row]], tolerance: float) -> list[Row]:
    """Each solver's counted rung, and its time over NGSolve's. One that has none has no time."""
    peer = counted(rungs["NGSolve"], tolerance)
    rows = []
    for ladder in rungs.values():
        best = counted(ladder, tolerance)
        ratio = best["seconds"] / peer["seconds"] if best and peer else None
        rows.append({**(best or {**ladder[-1], "seconds": None}), "over NGSolve": ratio})
    return rows


def _draw(ax: Any, rungs: dict[str, list[Row]], tolerance: float) -> None:
    for solver, ladder in rungs.items():
        seconds = [rung["seconds"] for rung in ladder]
        errors = [rung["error"] for rung in ladder]
        ax.loglog(
            seconds, errors, _STYLES[solver], markersize=9 if len(ladder) == 1 else 5, label=solver
        )
    ax.axhline(tolerance, color="grey", linestyle=":", label="tolerance")
    ax.set(xlabel="seconds", ylabel="relative error")
    ax.xaxis.set_minor_formatter(plt.NullFormatter())
    ax.xaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 3, 5)))
    ax.xaxis.set_major_formatter("{x:g}")


def _race(name: str, problems: list[Problem], rounds: int, results: Results) -> list[Row]:
    tolerances = len(problems[0].entries["decflow"][1])
    size = (3.9 * max(len(problems), 1.5), 3.2 * tolerances)
    figure, panels = plt.subplots(
        tolerances, len(problems), figsize=size, layout="constrained", squeeze=False
    )
    every_rung = []
    rows = []
    for problem, column in zip(problems, panels.T, strict=True):
        for tolerance, ax in zip(problem.entries["decflow"][1], column, strict=True):
            rungs = _climb(problem, tolerance, rounds)
            every_rung += [rung for ladder in rungs.values() for rung in ladder]
            rows += _compared(rungs, tolerance)
            _draw(ax, rungs, tolerance)
        column[0].set_title(problem.name)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    results.figure(name, figure)
    results.table(f"{name}_ladders", every_rung, show=False)
    results.table(name, rows)
    return rows


def steady(results: Results) -> list[Row]:
    return _race("steady", _steady_problems(), 4, results)


def shedding(results: Results) -> list[Row]:
    return _race("shedding", [_shedding()], 2, results)


def solid_flows(results: Results) -> list[Row]:
    return _race("solid_flows", _solid_flows(), 1, results)


def solid_poisson(results: Results) -> list[Row]:
    return _race("solid_poisson", [_solid_poisson()], 4, results)
