"""Time to an accurate number, from making the mesh to having it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib.pyplot as plt

from benchmarks.ours import cavities, cylinder
from benchmarks.timing import in_turns
from decflow import Results

Row = dict[str, Any]
Entry = tuple[Callable[..., float], Sequence[Mapping[str, Any]]]
_COLOURS = {"decflow": "C3", "scikit-fem": "C0", "NGSolve": "C2"}


class Race(NamedTuple):
    """Each solver enters a function, and a ladder of its settings in order of rising cost."""

    name: str
    reference: float
    tolerance: float
    entries: dict[str, Entry]


def _races() -> list[Race]:
    from benchmarks.peers import (
        ngsolve_cavity,
        ngsolve_cylinder,
        ngsolve_heated,
        skfem_cavity,
        skfem_heated,
    )

    lid: dict[str, Entry] = {
        "decflow": (cavities.min_psi, cavities.LID_LADDER),
        "scikit-fem": (skfem_cavity.min_psi, skfem_cavity.LADDER),
        "NGSolve": (ngsolve_cavity.min_psi, ngsolve_cavity.LADDER),
    }
    heated: dict[str, Entry] = {
        "decflow": (cavities.nusselt, cavities.HEATED_LADDER),
        "scikit-fem": (skfem_heated.nusselt, skfem_heated.LADDER),
        "NGSolve": (ngsolve_heated.nusselt, ngsolve_heated.LADDER),
    }
    wake: dict[str, Entry] = {
        "decflow": (cylinder.strouhal, cylinder.LADDER),
        "NGSolve": (ngsolve_cylinder.strouhal, ngsolve_cylinder.LADDER),
    }
    # Botella and Peyret (1998), Le Quéré (1991), and FeatFlow's finest series for 2D-2.
    return [
        Race("Cavity, Re 1000: min ψ", -0.1189366, 1e-4, lid),
        Race("Heated cavity, Ra 1e6: Nu", 8.8252, 1e-4, heated),
        Race("Cylinder 2D-2: Strouhal number", 0.30184, 5e-3, wake),
    ]


def counted(rungs: Sequence[Row], tolerance: float) -> Row | None:
    """The first rung from which on all meet the tolerance, so that luck does not count."""
    for k, rung in enumerate(rungs):
        if all(later["error"] <= tolerance for later in rungs[k:]):
            return rung
    return None


def _climb(race: Race) -> dict[str, list[Row]]:
    works = {
        (solver, k): partial(function, **settings)
        for solver, (function, ladder) in race.entries.items()
        for k, settings in enumerate(ladder)
    }
    ladders: dict[str, list[Row]] = {solver: [] for solver in race.entries}
    for (solver, _), (seconds, value) in in_turns(works).items():
        error = abs(value / race.reference - 1)
        ladders[solver].append(
            {"work": race.name, "solver": solver, "seconds": seconds, "error": error}
        )
    return ladders


def run(results: Results) -> list[Row]:
    figure, panels = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    ladders, winners = [], []
    for race, ax in zip(_races(), panels, strict=True):
        ours = None
        for solver, rungs in _climb(race).items():
            ladders += rungs
            points = [[rung[key] for rung in rungs] for key in ("seconds", "error")]
            ax.loglog(*points, "o-", color=_COLOURS[solver], label=solver)
            best = counted(rungs, race.tolerance)
            ours = best if solver == "decflow" else ours
            ratio = best["seconds"] / ours["seconds"] if best and ours else None
            winners.append(
                {"work": race.name, "solver": solver, **(best or {}), "over decflow": ratio}
            )
        ax.axhline(race.tolerance, color="grey", linestyle=":", label="tolerance")
        ax.set(title=race.name, xlabel="seconds", ylabel="relative error")
        ax.xaxis.set_minor_formatter(plt.NullFormatter())
        ax.xaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    results.figure("error_against_time", figure)
    results.table("ladders", ladders, show=False)
    results.table("accuracy", winners)
    return winners
