"""The paper's numbers, and tables that set ours beside them.

A run is one row: what was solved, its `method`, its mesh's `mean_edge`, and each field's error.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from decflow import Complex, Results, convergence_rate

Row = dict[str, Any]
Measure = Callable[[list[Row], str], float | None]

ROUND_OFF = 1e-11  # a relative error below this says nothing about the discretization
METHOD_ORDER = (
    "elementwise inverse",
    "exact inverse",
    "paper's method",
    "defaults",
    "LinearExactHodge",
    "HighOrderHodge",
)
_LONG_TABLES = ("runs", "median_runs", "profiles")


@cache
def _numbers() -> Any:
    return json.loads((files("decflow.cases") / "data" / "paper.json").read_text(encoding="utf-8"))


def printed(*keys: str) -> Any:
    """What the paper prints under these keys of `data/paper.json`, or None."""
    found = _numbers()
    for key in keys:
        found = (found or {}).get(key)
    return found


def groups(rows: Iterable[Row], *columns: str) -> dict[tuple[Any, ...], list[Row]]:
    """The rows by their values in `columns`, in the order of first appearance."""
    grouped: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        grouped.setdefault(tuple(row[column] for column in columns), []).append(row)
    return grouped


def rate(runs: list[Row], field: str) -> float | None:
    return convergence_rate([run["mean_edge"] for run in runs], [run[field] for run in runs])


def fine_rate(runs: list[Row], field: str) -> float | None:
    """Over the three finest meshes. On coarser ones, exact boundary values hide the error."""
    return rate(sorted(runs, key=lambda run: run["mean_edge"])[:3], field)


def finest(runs: list[Row], field: str) -> float:
    return min(runs, key=lambda run: run["mean_edge"])[field]


def compare(
    runs: list[Row],
    measure: Measure,
    fields: Sequence[str],
    *,
    by: Sequence[str] = (),
    paper: Sequence[str] = (),
) -> list[Row]:
    """A row for each group of runs and field, with the `measure` of each method in a column.

    Before them stands the number that is `printed` under `paper`, the group and the field.
    """
    methods = sorted({run["method"] for run in runs}, key=METHOD_ORDER.index)
    rows = []
    for labels, group in groups(runs, *by).items():
        series = groups(group, "method")
        for field in fields:
            row = {**dict(zip(by, labels, strict=True)), "field": field}
            if paper:
                row["paper"] = printed(*paper, *labels, field)
            for method in methods:
                row[method] = measure(series[method,], field) if (method,) in series else None
            rows.append(row)
    return rows


def size_of(mesh: Complex) -> Row:
    return {"triangles": len(mesh.simplices(2)), "mean_edge": mesh.mean_edge_length}


def compare_meshes(case: str, named: Mapping[str, Complex]) -> list[Row]:
    """All that the paper says about each mesh of a case, beside the same for ours."""
    rows = []
    for name, mesh in named.items():
        ours = {
            **size_of(mesh),
            "non_delaunay": mesh.quality().non_delaunay_fraction,
            "least_area": float(mesh.volumes(2).min()),
            "greatest_area": float(mesh.volumes(2).max()),
        }
        theirs = printed(case, "meshes", name) or {"mean_edge": None}
        rows += [
            {"mesh": name, "measure": k, "paper": v, "ours": ours[k]} for k, v in theirs.items()
        ]
    return rows


def publish(results: Results, **tables: list[Row]) -> None:
    """Write each table as CSV and all as the summary. Print them, but for runs and profiles."""
    for name, rows in tables.items():
        results.table(name, rows, show=bool(rows) and name not in _LONG_TABLES)
    results.summary(tables)
