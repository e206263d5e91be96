"""Poisson's equation on dual vertices, as in the paper: two solutions, two meshes, three duals.

The paper inverts its star element by element. Our default inverts it exactly.
"""

import numpy as np

from decflow import Poisson, Results, Simulation, exact
from decflow.cases.paper.shared.families import stars_on, structured
from decflow.cases.paper.shared.plots import convergence
from decflow.cases.paper.shared.tables import Row, compare, groups, printed, publish, rate

SOLUTIONS = {"quadratic": exact.Quadratic(), "sin sinh": exact.SinSinh()}


def _at_printed_size(runs: list[Row], field: str) -> float | None:
    """The error at the paper's mean edge length, read off the log-log curve; None beyond it."""
    sizes, errors = np.log(sorted((run["mean_edge"], run[field]) for run in runs)).T
    size = np.log(printed("poisson", "mean_edge"))
    return float(np.exp(np.interp(size, sizes, errors))) if sizes[0] <= size <= sizes[-1] else None


def _last_rate(runs: list[Row], field: str) -> float | None:
    """Between the two finest meshes."""
    return rate(sorted(runs, key=lambda run: run["mean_edge"])[:2], field)


def run(results: Results, *, levels: tuple[int, ...] = (2, 3, 4, 5)) -> None:
    """Solve on each mesh and dual, with the element-wise and the exact inverse.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    levels : tuple of int
        Each is an acute and a right mesh of 8 * 4**level triangles.
    """
    runs = []
    for labels, hodge in stars_on(structured(levels, exact.Quadratic.box)):
        # Where dual edges have no length, there is no element-wise inverse.
        is_singular = (labels["mesh"], labels["dual"]) == ("right", "circumcentric")
        for name, solution in SOLUTIONS.items():
            for inverse in ["exact"] if is_singular else ["elementwise", "exact"]:
                equation = Poisson.from_exact(hodge, solution, placement="dual", inverse=inverse)
                errors = Simulation(equation).run_to_steady_state().errors()
                runs.append({"solution": name, **labels, "method": f"{inverse} inverse", **errors})
    runs.sort(key=lambda run: run["solution"])

    by = ("solution", "mesh", "dual")
    publish(
        results,
        rates=compare(runs, rate, ["u"], by=by, paper=("poisson", "rates")),
        errors=compare(runs, _at_printed_size, ["u"], by=by, paper=("poisson", "errors")),
        last_rates=compare(runs, _last_rate, ["u"], by=by),
        runs=runs,
    )
    for (name,), group in groups(runs, "solution").items():
        results.figure(name.replace(" ", "_"), convergence(group, ["u"], "mesh"))
