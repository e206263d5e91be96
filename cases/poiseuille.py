"""Poiseuille flow, marched from rest: errors and rates with each dual, beside the paper's.

The exact velocity, 4 y (1 - y), is given on the whole boundary. The viscosity is 1.
`simulate` is the whole simulation. The rest of the file measures it on many meshes, and reports.
"""

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    Cochain,
    Complex,
    ConvergenceError,
    DecflowError,
    DecflowWarning,
    DiagonalHodge,
    Field,
    HodgeOperator,
    IncentricDual,
    Inflow,
    PlanarComplex,
    Results,
    SemiImplicitEuler,
    Simulation,
    StreamFunctionNS,
    convergence_rate,
    discretize,
    exact,
    meshes,
    read_mesh,
)

Row = dict[str, Any]
CHANNEL = exact.Poiseuille(viscosity=1)


def simulate(star: HodgeOperator, dt: float = 0.1, **options: Any) -> Simulation:
    """Try `simulate(AnalyticHodge(BarycentricDual(meshes.right(16)))).field("velocity").plot()`."""
    equation = StreamFunctionNS(star, viscosity=1, boundary=Inflow(CHANNEL.velocity), **options)
    integrator = SemiImplicitEuler(dt)
    return Simulation(equation, integrator).run_to_steady_state(tolerance=1e-9)


# The errors of one run.


def solve(
    mesh: Complex,
    dual_type: Callable = BarycentricDual,
    star_type: Callable = AnalyticHodge,
    dt: float = 0.1,
    **options: Any,
) -> tuple[Row, list[Row]]:
    """The global errors and the velocity profile on one mesh."""
    dual = dual_type(mesh)
    star = star_type(dual)
    sim = simulate(star, dt, **options)
    psi = sim.field("stream_function")
    velocity = sim.field("velocity")
    circulation = -Cochain(mesh, 0, psi.values).d().star(star)  # u = −⋆dψ on the dual edges
    exact_circulation = discretize(dual, 1, CHANNEL.velocity)
    errors = {
        "stream_function": psi.error(CHANNEL.stream_function),
        "pointwise_velocity": velocity.error(CHANNEL.velocity),
        "cochain_velocity": relative_error(circulation, exact_circulation),
    }
    return {**errors, "steps": sim.steps}, profile(velocity)


def relative_error(cochain: Cochain, truth: Cochain) -> float:
    """In the plain ℓ² norm. `Field.error` is weighted by area instead."""
    return float(np.linalg.norm((cochain - truth).values) / np.linalg.norm(truth.values))


def profile(velocity: Field) -> list[Row]:
    """The horizontal velocity across the middle of the channel."""
    middle = velocity.mesh.points[:, 0].max() / 2
    rows = []
    for y in np.linspace(0, 1, 33):
        truth = CHANNEL.velocity(np.array([middle, y]))[0]
        try:
            u = velocity.at((middle, y))[0]
            rows.append({"y": y, "u": u, "exact": truth, "error": u - truth})
        except DecflowError:  # the point is in a hole of the mesh
            rows.append({"y": y, "u": None, "exact": truth, "error": None})
    return rows


# The convergence study.

DUALS = {
    "circumcentric": (CircumcentricDual, DiagonalHodge),
    "barycentric": (BarycentricDual, AnalyticHodge),
    "incentric": (IncentricDual, AnalyticHodge),
}
METHODS: dict[str, dict[str, Any]] = {
    "paper's method": {"advection": "wedge", "reconstruction": "first_order"},
    "defaults": {},
}
# The paper measures the velocity as a dual 1-cochain.
VELOCITY_ERROR = {"paper's method": "cochain_velocity", "defaults": "pointwise_velocity"}
FIELDS = ("stream_function", "velocity")

# Ayoub, Hamdouni and Razafindralandy, arXiv:2006.16930, "Poiseuille flow: convergence rates".
PAPER_RATES = {
    ("acute", "circumcentric"): {"stream_function": 2.006, "velocity": 1.421},
    ("acute", "barycentric"): {"stream_function": 2.184, "velocity": 1.106},
    ("acute", "incentric"): {"stream_function": 2.185, "velocity": 1.096},
    ("right", "barycentric"): {"stream_function": 1.989, "velocity": 1.553},
    ("right", "incentric"): {"stream_function": 1.989, "velocity": 1.539},
}
ROUND_OFF = 1e-11  # a relative error below this says nothing about the discretization


def solve_twice(mesh: Complex, dual: str, method: str, dt: float) -> tuple[Row, list[Row]]:
    """`solve`, and as `halving` the most that half the step changes an error, relative to it."""
    for step in (dt, dt / 2, dt / 4):
        try:
            errors, across = solve(mesh, *DUALS[dual], step, **METHODS[method])
            halved, _ = solve(mesh, *DUALS[dual], step / 2, **METHODS[method])
        except ConvergenceError as error:  # unstable: try a shorter step
            cause = str(error)
            continue
        velocity = VELOCITY_ERROR[method]
        measured = [name for name in ("stream_function", velocity) if errors[name] > ROUND_OFF]
        halving = max((abs(halved[name] / errors[name] - 1) for name in measured), default=0.0)
        row = {"stream_function": errors["stream_function"], "velocity": errors[velocity]}
        return {**row, "dt": step, "steps": errors["steps"], "halving": halving, **errors}, across
    raise ConvergenceError(cause)


def study(families: dict[str, list[Complex]], dt: float) -> tuple[list[Row], list[Row]]:
    """A row for each run, and the profiles on the finest mesh of the last family."""
    runs = []
    profiles = {}
    for (name, family), dual, method in product(families.items(), DUALS, METHODS):
        try:
            outcomes = [solve_twice(mesh, dual, method, dt) for mesh in family]
        except ConvergenceError as error:  # as the circumcentric dual does on slivers
            warnings.warn(f"Left out: {dual}, {method}. {error}", DecflowWarning, stacklevel=2)
            continue
        for mesh, (errors, _) in zip(family, outcomes, strict=True):
            size = {"triangles": len(mesh.simplices(2)), "mean_edge": mesh.mean_edge_length}
            runs.append({"mesh": name, "dual": dual, **size, "method": method, **errors})
        _, across = outcomes[-1]
        profiles[dual, method] = [{"dual": dual, "method": method, **row} for row in across]
    if not runs:
        raise ConvergenceError("No dual reached a steady state. Try a smaller dt or a better mesh.")
    runs.sort(key=lambda run: (run["mesh"], list(DUALS).index(run["dual"]), run["triangles"]))
    return runs, [row for rows in profiles.values() for row in rows]


def refinements_of_file(path: str, most_triangles: int) -> list[Complex]:
    """The file's mesh, moved and scaled to span 0 <= y <= 1, and at least one refinement."""
    mesh = read_mesh(path)
    if not isinstance(mesh, PlanarComplex):
        raise DecflowError(f"{path} holds a {type(mesh).__name__}. This case needs a flat mesh.")
    points = (mesh.points - mesh.points.min(axis=0)) / np.ptp(mesh.points[:, 1])
    family: list[Complex] = [PlanarComplex(points, mesh.simplices(2))]
    while len(family) < 2 or 4 * len(family[-1].simplices(2)) <= most_triangles:
        family.append(family[-1].refined())
    return family


# Tables and figures.


def groups(rows: list[Row], *columns: str) -> dict[tuple, list[Row]]:
    """The rows by their values in `columns`."""
    grouped: dict[tuple, list[Row]] = {}
    for row in rows:
        grouped.setdefault(tuple(row[column] for column in columns), []).append(row)
    return grouped


def errors_and_rates(runs: list[Row]) -> tuple[list[Row], list[Row]]:
    """The errors on the finest mesh and the convergence rates, with a column for each method."""
    errors = []
    rates = []
    for ((mesh, dual), group), field in product(groups(runs, "mesh", "dual").items(), FIELDS):
        error_row: Row = {"mesh": mesh, "dual": dual, "field": field}
        rate_row = dict(error_row)
        columns = {"paper on acute": "acute", "paper on right": "right"}
        for column, family in (columns if mesh == "file" else {"paper": mesh}).items():
            rate_row[column] = PAPER_RATES.get((family, dual), {}).get(field)
        for method in METHODS:
            sizes = [run["mean_edge"] for run in group if run["method"] == method]
            values = [run[field] for run in group if run["method"] == method]
            error_row[method] = values[-1] if values else None
            rate_row[method] = convergence_rate(sizes, values) if values else None
        errors.append(error_row)
        rates.append(rate_row)
    return errors, rates


def time_errors(runs: list[Row]) -> list[Row]:
    """For each method, its steps and the most that halving one changes any error."""
    return [
        {
            "method": method,
            "longest_dt": max(run["dt"] for run in series),
            "shortest_dt": min(run["dt"] for run in series),
            "change_in_percent": 100 * max(run["halving"] for run in series),
        }
        for (method,), series in groups(runs, "method").items()
    ]


def draw_curves(axes: Any, rows: list[Row], x: str, y: str, marker: str = "") -> None:
    """The column `y` against the column `x`: a colour for each dual, the paper's method dashed."""
    for (dual, method), series in groups(rows, "dual", "method").items():
        index = list(DUALS).index(dual)
        axes.plot(
            *np.array([(row[x], row[y]) for row in series], dtype=float).T,
            marker + ("-" if method == "defaults" else "--"),
            color=("#009e73", "#0072b2", "#d55e00")[index],
            linewidth=3 - index,  # curves that coincide all stay visible
            markersize=7 - 2 * index,
            label=f"{dual}, {method}",
        )


def with_legend(figure: Figure) -> Figure:
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def convergence_figure(runs: list[Row]) -> Figure:
    families = groups(runs, "mesh")
    figure, panels = plt.subplots(2, len(families), figsize=(9, 7), layout="constrained")
    for axes, (field, (name,)) in zip(panels.flat, product(FIELDS, families), strict=True):
        rows = families[name,]
        draw_curves(axes, rows, "mean_edge", field, marker="o")
        sizes = np.unique([row["mean_edge"] for row in rows])
        least = min(row[field] for row in rows)
        axes.loglog(sizes, least / 2 * (sizes / sizes[0]) ** 2, "k:", label="slope 2")
        axes.set_xticks(sizes, [f"{size:.2g}" for size in sizes])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(f"mean edge length, {name} mesh")
        axes.set_ylabel(f"{field.replace('_', ' ')} error")
    return with_legend(figure)


def profile_figure(profiles: list[Row]) -> Figure:
    """With one dual only, since the curves of the others would hide behind it."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    rows = [row for row in profiles if row["dual"] == profiles[-1]["dual"]]
    draw_curves(right, rows, "y", "error")
    last = [row for row in rows if row["method"] == rows[-1]["method"]]
    y, u, truth = np.array([(row["y"], row["u"], row["exact"]) for row in last], float).T
    left.plot(y, truth, "k", linewidth=1, label="exact")
    left.plot(y, u, "o", color=right.lines[-1].get_color(), label=right.lines[-1].get_label())
    left.set(xlabel="y", ylabel="horizontal velocity")
    right.set(xlabel="y", ylabel="error")
    left.legend(frameon=False)
    right.legend(frameon=False)
    return figure


def flow_figure() -> Figure:
    velocity = simulate(AnalyticHodge(BarycentricDual(meshes.acute(3)))).field("velocity")
    figure, axes = plt.subplots(layout="constrained")
    velocity.plot(axes, cmap="Wistia")
    velocity.plot(axes, style="arrows", density=0.6)
    axes.set_title("Poiseuille flow")
    return figure


def run(
    results: Results,
    *,
    mesh: str | None = None,
    levels: tuple[int, ...] = (2, 3, 4, 5),
    dt: float = 0.1,
) -> None:
    """Solve on each mesh with each dual, by the paper's method and by decflow's defaults.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    mesh : str, optional
        A mesh file to use. It is scaled to unit height, and refined up to twice the triangles of
        the last level; its names do not matter.
    levels : tuple of int
        Each is an acute and a right mesh of 8 * 4**level triangles.
    dt : float
        The time step. Each run is repeated with half of it.
    """
    families: dict[str, list[Complex]] = {
        "acute": [meshes.acute(level) for level in sorted(levels)],
        "right": [meshes.right(2 ** (level + 1)) for level in sorted(levels)],
    }
    if mesh is not None:
        most_triangles = 2 * len(families["right"][-1].simplices(2))
        families = {"file": refinements_of_file(mesh, most_triangles)}
    runs, profiles = study(families, dt)

    errors, rates = errors_and_rates(runs)
    shown = {"errors": errors, "rates": rates, "time_step": time_errors(runs)}
    tables = {**shown, "runs": runs, "profiles": profiles}
    for name, rows in tables.items():
        results.table(name, rows, show=name in shown)
    results.summary(tables)
    results.figure("convergence", convergence_figure(runs))
    results.figure("profiles", profile_figure(profiles))
    results.figure("flow", flow_figure())
