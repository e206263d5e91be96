"""The paper's last study: its second wave with 15, 25 and 50 % non-Delaunay triangles.

Random vertices of Delaunay meshes are moved, which leaves slivers. Rates scatter widely from one
set of such meshes to the next, so each is the median over several seeds, and comes with its range.
"""

from collections.abc import Mapping, Sequence
from itertools import product
from statistics import median

from matplotlib.figure import Figure

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Complex,
    ConvergenceError,
    DecflowError,
    Results,
    exact,
    meshes,
)
from decflow.cases.paper.shared.flows import time_errors
from decflow.cases.paper.shared.plots import convergence, gallery, panels, style, with_legend
from decflow.cases.paper.shared.tables import (
    METHOD_ORDER,
    Measure,
    Row,
    compare,
    compare_meshes,
    fine_rate,
    finest,
    groups,
    printed,
    publish,
    rate,
)
from decflow.cases.paper.shared.waves import MEASURES, WAVE_FIELDS, run_wave, stars_by_method

SHARES = {"15%": 0.15, "25%": 0.25, "50%": 0.5}
RATED = ("stream_function", "temperature")
WAVE = exact.SecondTravelingWave()
_PRINTED = "second_wave_distorted"  # where the paper's numbers stand in paper.json


def _rates(runs: list[Row], field: str, fit: Measure = rate) -> list[float]:
    found = (fit(series, field) for series in groups(runs, "seed").values())
    return [value for value in found if value is not None]


def _median_rate(runs: list[Row], field: str, fit: Measure = rate) -> float | None:
    rates = _rates(runs, field, fit)
    return median(rates) if rates else None


def _median_fine_rate(runs: list[Row], field: str) -> float | None:
    return _median_rate(runs, field, fine_rate)


def _ranges(runs: list[Row]) -> list[Row]:
    rows = []
    for field in (*RATED, "vorticity"):
        for (share, method), group in groups(runs, "share", "method").items():
            rates = _rates(group, field)
            if not rates:  # the method ran on one mesh only
                continue
            spread = {"lowest": min(rates), "median": median(rates), "highest": max(rates)}
            rows.append(
                {"field": field, "share": share, "method": method, **spread, "seeds": len(rates)}
            )
    return rows


def _medians(runs: list[Row]) -> list[Row]:
    """One run for all the seeds, with their median size and errors."""
    labels = ("share", "mesh", "method")
    rows = []
    for values, group in groups(runs, *labels).items():
        medians = {name: median(run[name] for run in group) for name in ("mean_edge", *WAVE_FIELDS)}
        rows.append(dict(zip(labels, values, strict=True)) | medians)
    return rows


def _undistorted(families: Sequence[Mapping[str, Complex]], steps: int) -> list[Row]:
    """The median errors and rates on the Delaunay meshes themselves, with the defaults."""
    runs = []
    for seed, family in enumerate(families):
        for name, mesh in family.items():
            _, errors = run_wave(AnalyticHodge(BarycentricDual(mesh)), WAVE, "defaults", steps)
            runs.append({"seed": seed, "mesh": name, **errors})
    rows = []
    for field in RATED:
        errors = {
            f"error on {name}": median(run[field] for run in group)
            for (name,), group in groups(runs, "mesh").items()
        }
        rows.append({"field": field, **errors, "rate": _median_rate(runs, field)})
    return rows


def _rates_figure(ranges: list[Row]) -> Figure:
    axes = panels(1, len(RATED), size=(4.4, 3.2))
    percent = [100 * fraction for fraction in SHARES.values()]
    for ax, field in zip(axes.flat, RATED, strict=True):
        methods = groups([row for row in ranges if row["field"] == field], "method")
        for k, series in enumerate(methods.values()):
            x = [100 * SHARES[row["share"]] + 0.8 * (k - 1.5) for row in series]  # side by side
            line = style(series[0])
            ax.plot(x, [row["median"] for row in series], **line)
            lowest = [row["lowest"] for row in series]
            highest = [row["highest"] for row in series]
            ax.vlines(x, lowest, highest, color=line["color"], alpha=0.35, linewidth=3)
        theirs = [printed(_PRINTED, "rates", share, field) for share in SHARES]
        ax.plot(percent, theirs, "k*:", markersize=10, label="paper")
        ax.set(xlabel="non-Delaunay triangles (%)", xticks=percent)
        ax.set_ylabel(f"{field.replace('_', ' ')} rate")
    return with_legend(axes)


def study(
    results: Results, families: Sequence[Mapping[str, Complex]], steps: int, order: int
) -> None:
    """Distort each family of Delaunay meshes, with its index as the seed, and run the wave."""
    if not families or len(families[0]) < 2:
        raise DecflowError("A rate needs at least one seed and two different sizes.")
    runs = []
    unstable = []
    shown = {}
    for (share, fraction), (seed, family) in product(SHARES.items(), enumerate(families)):
        for name, regular in family.items():
            mesh = meshes.distorted(regular, fraction, seed=seed)
            labels = {"share": share, "seed": seed, "mesh": name}
            if seed == 0:
                shown[f"{share} {name}"] = mesh
            for method, hodge in stars_by_method(mesh, order).items():
                try:
                    runs.append(labels | run_wave(hodge, WAVE, method, steps)[1])
                except ConvergenceError:  # wedge advection on slivers can be unstable at any step
                    unstable.append(labels | {"method": method})
    # A rate is over all the meshes of a seed, so a seed with an unstable run has none.
    without_rate = groups(unstable, "share", "seed", "method")
    runs = [run for run in runs if (run["share"], run["seed"], run["method"]) not in without_rate]
    runs.sort(key=lambda run: (run["share"], METHOD_ORDER.index(run["method"])))

    ranges = _ranges(runs)
    medians = _medians(runs)
    publish(
        results,
        meshes=compare_meshes(_PRINTED, shown),
        errors=compare(medians, finest, WAVE_FIELDS, by=["share"]),
        ranges=ranges,
        rates=compare(runs, _median_rate, RATED, by=["share"], paper=(_PRINTED, "rates")),
        fine_rates=compare(runs, _median_fine_rate, WAVE_FIELDS, by=["share"]),
        measures=compare(runs, _median_rate, MEASURES, by=["share"]),
        undistorted=_undistorted(families, steps),
        unstable=unstable,
        time_step=time_errors(runs),
        runs=runs,
        median_runs=medians,
    )
    results.figure("meshes", gallery(shown, rows=len(SHARES)))
    results.figure("convergence", convergence(medians, RATED, "share"))
    results.figure("rates", _rates_figure(ranges))
