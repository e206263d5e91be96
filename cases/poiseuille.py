"""Poiseuille flow, marched from rest: errors and rates with each dual, beside the paper's.

The exact velocity, 4 y (1 - y), is given on the whole boundary. The viscosity is 1.
"""

import warnings
from contextlib import suppress
from itertools import product

import numpy as np

from decflow import (
    Complex,
    ConvergenceError,
    DecflowError,
    DecflowWarning,
    PlanarComplex,
    Results,
    Simulation,
    exact,
    read_mesh,
)

from ._paper import Row, compare, finest, printed, publish, rate
from ._paper_flows import FLOW_FIELDS, METHODS, march, time_errors
from ._paper_meshes import Families, stars_on, structured
from ._paper_plots import convergence, profiles

CHANNEL = exact.Poiseuille()


def _refinements(path: str, most: int) -> list[Complex]:
    """The file's mesh, moved and scaled to span 0 <= y <= 1, and at least one refinement."""
    mesh = read_mesh(path)
    if not isinstance(mesh, PlanarComplex):
        raise DecflowError(f"{path} holds a {type(mesh).__name__}. This case needs a flat mesh.")
    points = (mesh.points - mesh.points.min(axis=0)) / np.ptp(mesh.points[:, 1])
    family: list[Complex] = [PlanarComplex(points, mesh.simplices(2))]
    while len(family) < 2 or 4 * len(family[-1].simplices(2)) <= most:
        family.append(family[-1].refined())
    return family


def _profile(sim: Simulation, **labels: str) -> list[Row]:
    """The horizontal velocity across the middle of the channel; None where there is no fluid."""
    velocity, x = sim.field("velocity"), sim.equation.mesh.points[:, 0].max() / 2
    rows = []
    for y in np.linspace(0, 1, 33):
        truth, u = CHANNEL.velocity(np.array([x, y]))[0], None
        with suppress(DecflowError):
            u = velocity.at((x, y))[0]
        error = None if u is None else u - truth
        rows.append({**labels, "y": y, "u": u, "exact": truth, "error": error})
    return rows


def _study(families: Families, dt: float) -> tuple[list[Row], list[Row]]:
    """The runs, and the profiles on the last family's finest mesh.

    A dual that fails, as the circumcentric one does on slivers, is left out with a warning.
    """
    shown = max(list(families.values())[-1], key=lambda member: len(member.points))
    runs, across, failed = [], [], set()
    for (labels, hodge), method in product(stars_on(families), METHODS):
        series = labels["dual"], method
        if series in failed:
            continue
        try:
            sim, errors = march(hodge, CHANNEL, method, dt)
        except ConvergenceError as error:
            failed.add(series)
            warnings.warn(f"Left out: {', '.join(series)}. {error}", DecflowWarning, stacklevel=2)
            continue
        runs.append({**labels, "method": method, **errors})
        if hodge.mesh is shown:
            across += _profile(sim, dual=labels["dual"], method=method)
    runs = [run for run in runs if (run["dual"], run["method"]) not in failed]
    if not runs:
        raise ConvergenceError(
            "No dual reached a steady state. Try a smaller dt, or a better mesh."
        )
    return runs, across


def run(
    results: Results,
    *,
    mesh: str | None = None,
    levels: tuple[int, ...] = (2, 3, 4, 5),
    dt: float = 0.1,
) -> None:
    """Each of the LEVELS is an acute and a right mesh of 8 * 4**level triangles.

    MESH is a file to use in their place. It is scaled to unit height, and refined up to twice
    the triangles of the last level; its names do not matter. Each run is repeated with DT / 2.
    """
    families = structured(levels, CHANNEL.box)
    if mesh is not None:
        families = {"file": _refinements(mesh, most=16 * 4 ** max(levels))}
    runs, across = _study(families, dt)

    by = ("mesh", "dual")
    if mesh is None:
        rates = compare(runs, rate, FLOW_FIELDS, by=by, paper=("poiseuille", "rates"))
    else:
        rates = compare(runs, rate, FLOW_FIELDS, by=by)
        for row in rates:
            for kind, theirs in printed("poiseuille", "rates").items():
                row[f"paper on {kind}"] = theirs.get(row["dual"], {}).get(row["field"])
    publish(
        results,
        errors=compare(runs, finest, FLOW_FIELDS, by=by),
        rates=rates,
        time_step=time_errors(runs),
        runs=runs,
        profiles=across,
    )
    results.figure("convergence", convergence(runs, FLOW_FIELDS, "mesh"))
    results.figure(
        "profiles", profiles(across, "y", {"u": "horizontal velocity", "error": "error"})
    )
