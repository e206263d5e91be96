"""The paper's kinds of figure. Colour tells the dual, or the method where there is one dual."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from decflow import Complex
from decflow.cases.paper.shared.tables import ROUND_OFF, Row, groups

_COLOURS = {
    "circumcentric": "#009e73",
    "barycentric": "#0072b2",
    "incentric": "#d55e00",
    "paper's method": "#e69f00",
    "defaults": "#0072b2",
    "LinearExactHodge": "#aa3377",
    "HighOrderHodge": "#009e73",
}
_MARKERS = {"circumcentric": "^", "incentric": "s", "LinearExactHodge": "D", "HighOrderHodge": "^"}
_WEIGHTS = {"circumcentric": 2.6, "barycentric": 1.8}  # curves that coincide all stay visible
_AS_IN_THE_PAPER = ("paper's method", "elementwise inverse")


def panels(rows: int, columns: int, *, size: Sequence[float] = (4, 3.1), **shared: Any) -> Any:
    """A new figure's axes, shape `(rows, columns)`."""
    figure = Figure((max(size[0] * columns, 6), size[1] * rows + 0.6), layout="constrained")
    return figure.subplots(rows, columns, squeeze=False, **shared)


def style(row: Row) -> dict[str, Any]:
    """How to draw the series that a row belongs to. The paper's method is dashed."""
    names = [row[column] for column in ("dual", "method") if column in row]
    dashed = names[-1] in _AS_IN_THE_PAPER
    weight = _WEIGHTS.get(names[0], 1.0 if "dual" in row else 1.3)
    return {
        "label": ", ".join(names),
        "color": _COLOURS[names[0]],
        "linestyle": (0, (5 / weight, 3 / weight)) if dashed else "-",
        "linewidth": 1.1 * weight,
        "marker": _MARKERS.get(names[0], "o"),
        "markersize": 1.5 + 2 * weight + 3 * dashed,
        "fillstyle": "none" if dashed else "full",
    }


def with_legend(axes: Any) -> Figure:
    """Add one legend below all the panels, and a grid to each."""
    entries: dict[str, Any] = {}
    for ax in axes.flat:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
        ax.grid(color="0.92")
    figure = axes.flat[0].figure
    columns = len(entries) if len(entries) <= 5 else 4
    options = {"loc": "outside lower center", "ncols": columns, "frameon": False, "fontsize": 9}
    figure.legend(entries.values(), entries, **options)
    return figure


def _series(rows: list[Row]) -> list[list[Row]]:
    return list(groups(rows, *(c for c in ("dual", "method") if c in rows[0])).values())


def draw_convergence(ax: Any, runs: list[Row], field: str) -> None:
    """Error against mean edge length, beside a line of slope 2. Round-off is left out."""
    shown = [run for run in runs if run[field] > ROUND_OFF]
    for series in _series(shown) if shown else []:
        ax.loglog(*np.transpose([(r["mean_edge"], r[field]) for r in series]), **style(series[0]))
    sizes = np.array([min(r["mean_edge"] for r in runs), max(r["mean_edge"] for r in runs)])
    second_order = [run[field] for run in shown if run.get("method") != "HighOrderHodge"]
    level = min(second_order, default=1) / 2
    ax.loglog(sizes, level * (sizes / sizes[0]) ** 2, ":", color="0.4", label="slope 2")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set(xlabel="mean edge length", ylabel=f"{field.replace('_', ' ')} error")


def convergence(runs: list[Row], fields: Sequence[str], *columns: str) -> Figure:
    """A panel for each field and each group of runs by `columns`."""
    grouped = groups(runs, *columns)
    shape = (len(fields), len(grouped)) if len(grouped) > 1 else (1, len(fields))
    axes = panels(*shape, size=(4.4 if shape[1] < 3 else 3.6, 3.1))
    for row, field in zip(axes.reshape(len(fields), -1), fields, strict=True):
        for ax, (labels, group) in zip(row, grouped.items(), strict=True):
            draw_convergence(ax, group, field)
            ax.set_title(
                ", ".join(f"{c}: {v}" for c, v in zip(columns, labels, strict=True)), size=10
            )
    return with_legend(axes)


def profiles(
    rows: list[Row], along: str, labels: Mapping[str, str], scale: str = "linear"
) -> Figure:
    """A panel for each column in `labels`, against the column `along`."""
    axes = panels(1, len(labels), size=(4.4 if len(labels) < 3 else 3.6, 3.1))
    for ax, (column, label) in zip(axes.flat, labels.items(), strict=True):
        for series in _series(rows):
            x, y = np.array([(row[along], row[column]) for row in series], dtype=float).T
            ax.plot(x, y, **{**style(series[0]), "marker": ""})
        ax.set(xlabel=along, ylabel=label, yscale=scale)
        if scale == "log":  # the error vanishes on the boundary, and where its sign changes
            top = max(row[column] for row in rows)
            ax.set_ylim(1e-4 * top, 2 * top)
            ax.minorticks_off()
    return with_legend(axes)


def error_profiles(rows: list[Row]) -> Figure:
    names = {"stream_function": "stream function", "velocity": "horizontal velocity"}
    labels = {**names, "temperature": "temperature"}
    return profiles(rows, "x", {column: f"{name} error" for column, name in labels.items()}, "log")


def gallery(named: Mapping[str, Complex], rows: int = 1) -> Figure:
    """The meshes, with their non-Delaunay triangles darkened."""
    axes = panels(rows, len(named) // rows, size=(2.5, 2.6))
    for ax, (name, mesh) in zip(axes.flat, named.items(), strict=True):
        mesh.plot(ax, names=False)
        ax.set_title(f"{name}: {len(mesh.simplices(2))} triangles", size=10)
        ax.set_axis_off()
    return axes.flat[0].figure


def dot_plot(rows: list[Row], label: str, columns: Sequence[str]) -> Figure:
    """A panel of errors for each of the `columns`, with a line for each `label`, by mesh."""
    axes = panels(1, len(columns), size=(3.4, 2.6), sharey=True)
    for ax, column in zip(axes.flat, columns, strict=True):
        for k, ((mesh,), group) in enumerate(groups(rows, "mesh").items()):
            errors, names = ([row[c] for row in group] for c in (column, label))
            ax.semilogx(np.array(errors, dtype=float), names, "os"[k % 2], label=f"{mesh} mesh")
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_xlabel(f"{column.replace('_', ' ')} error")
    axes.flat[0].invert_yaxis()
    return with_legend(axes)
