"""The paper's second traveling wave, on meshes with 15, 25 and 50 % non-Delaunay triangles.

Random vertices of a Delaunay mesh are moved, which leaves slivers. Rates scatter widely from one
such mesh to the next, so each is the median over several seeds, and comes with its range.
"""

from statistics import median

from matplotlib.figure import Figure

from decflow import DecflowError, Results, exact, meshes
from decflow.cases.paper.shared.families import lettered
from decflow.cases.paper.shared.flows import time_errors
from decflow.cases.paper.shared.plots import convergence, gallery, panels, style, with_legend
from decflow.cases.paper.shared.tables import (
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
from decflow.cases.paper.shared.waves import WAVE_FIELDS, travel_each_way

SHARES = {"15%": 0.15, "25%": 0.25, "50%": 0.5}
RATED = ("stream_function", "temperature")


def _rates(runs: list[Row], field: str, fit: Measure = rate) -> list[float]:
    found = (fit(series, field) for series in groups(runs, "seed").values())
    return [value for value in found if value is not None]


def _median_rate(runs: list[Row], field: str) -> float:
    return median(_rates(runs, field))


def _median_fine_rate(runs: list[Row], field: str) -> float:
    return median(_rates(runs, field, fine_rate))


def _ranges(runs: list[Row]) -> list[Row]:
    rows = []
    for field in RATED:
        for (share, method), group in groups(runs, "share", "method").items():
            rates = _rates(group, field)
            spread = {"lowest": min(rates), "median": median(rates), "highest": max(rates)}
            rows.append({"field": field, "share": share, "method": method, **spread})
    return rows


def _medians(runs: list[Row]) -> list[Row]:
    """One run for all the seeds, with their median size and errors."""
    by, columns = ("share", "mesh", "method"), ("mean_edge", *WAVE_FIELDS)
    return [
        dict(zip(by, labels, strict=True)) | {c: median(run[c] for run in group) for c in columns}
        for labels, group in groups(runs, *by).items()
    ]


def _rates_figure(ranges: list[Row]) -> Figure:
    axes, percent = panels(1, len(RATED), size=(4.4, 3.2)), [100 * s for s in SHARES.values()]
    for ax, ((field,), group) in zip(axes.flat, groups(ranges, "field").items(), strict=True):
        for k, series in enumerate(groups(group, "method").values()):
            x, look = [p + 0.8 * (k - 1) for p in percent], style(series[0])
            low, middle, high = ([r[c] for r in series] for c in ("lowest", "median", "highest"))
            ax.plot(x, middle, **look)
            ax.vlines(x, low, high, color=look["color"], alpha=0.35, linewidth=3)
        theirs = [printed("second_wave_distorted", "rates", share, field) for share in SHARES]
        ax.plot(percent, theirs, "k*:", markersize=10, label="paper")
        ax.set(xlabel="non-Delaunay triangles (%)", xticks=percent)
        ax.set_ylabel(f"{field.replace('_', ' ')} rate")
    return with_legend(axes)


def run(
    results: Results, *, sizes: tuple[int, ...] = (4, 9, 17, 34), seeds: int = 5, steps: int = 50
) -> None:
    """Each of the SIZES is a mesh of about 2.3 size**2 triangles, for seeds 0 to SEEDS - 1.

    The STEPS are doubled until doubling them again changes no error by more than 5 percent.
    """
    if seeds < 1 or len(set(sizes)) < 2:
        raise DecflowError("A rate needs at least one seed and two different sizes.")
    wave, runs, shown = exact.SecondTravelingWave(), [], {}
    for share, fraction in SHARES.items():
        for seed in range(seeds):
            for name, size in lettered(sizes).items():
                regular = meshes.delaunay(size, box=wave.box, seed=seed)
                mesh = meshes.distorted(regular, fraction, seed=seed)
                labels = {"share": share, "seed": seed, "mesh": name}
                runs += [labels | errors for _, errors in travel_each_way(mesh, wave, steps)]
                if seed == 0:
                    shown[f"{share} {name}"] = mesh

    case, ranges, medians = "second_wave_distorted", _ranges(runs), _medians(runs)
    publish(
        results,
        meshes=compare_meshes(case, shown),
        errors=compare(medians, finest, WAVE_FIELDS, by=["share"]),
        ranges=ranges,
        rates=compare(runs, _median_rate, RATED, by=["share"], paper=(case, "rates")),
        fine_rates=compare(runs, _median_fine_rate, WAVE_FIELDS, by=["share"]),
        time_step=time_errors(runs),
        runs=runs,
        median_runs=medians,
    )
    results.figure("meshes", gallery(shown, rows=len(SHARES)))
    results.figure("convergence", convergence(medians, RATED, "share"))
    results.figure("rates", _rates_figure(ranges))
