"""Time to an accurate number, from making the mesh to having it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

from benchmarks.ladders import Ladders, counted
from benchmarks.ours import cavities, cylinder
from benchmarks.timing import in_turns
from decflow import Results

Row = dict[str, Any]
Entries = dict[str, tuple[Callable[..., float], Ladders]]
_CONVERGE = "decflow, by converge"
_STYLES = {"decflow": "C3o-", _CONVERGE: "C1*", "scikit-fem": "C0s-", "NGSolve": "C2^-"}


class Problem(NamedTuple):
    """Each solver enters a function that returns the number, and its ladders of settings."""

    name: str
    reference: float
    entries: Entries


def _untuned(function: Callable[[float], float], tuned: Ladders) -> tuple[Any, Ladders]:
    """An entry whose only setting is the tolerance."""
    return function, {tolerance: ({"tolerance": tolerance},) for tolerance in tuned}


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
        error = abs(value / problem.reference - 1)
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
    size = (3.9 * len(problems), 6.4)
    figure, panels = plt.subplots(
        2, len(problems), figsize=size, layout="constrained", squeeze=False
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
