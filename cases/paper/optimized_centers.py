"""What optimized triangle centers gain: on the forms of the paper's Table 1, and in a solve.

"optimized" minimizes the error of the paper's star over all linear forms, and "tailored" over
those of the row alone. The solve is Poisson's equation on dual vertices.
"""

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    Complex,
    DualMesh,
    IncentricDual,
    OptimizedDual,
    Poisson,
    Results,
    Simulation,
    meshes,
)
from decflow.cases.paper.poisson import SOLUTIONS
from decflow.cases.paper.shared.forms import LINEAR_FORMS, TABLE_FORMS, star_error, table_meshes
from decflow.cases.paper.shared.plots import panels
from decflow.cases.paper.shared.tables import Row, publish

FORMS = {**{label: [form] for label, form in TABLE_FORMS.items()}, "all linear": LINEAR_FORMS}


def _duals(mesh: Complex) -> dict[str, DualMesh]:
    return {
        "barycentric": BarycentricDual(mesh),
        "incentric": IncentricDual(mesh),
        "optimized": OptimizedDual(mesh),
    }


def _form_errors(name: str, mesh: Complex) -> list[Row]:
    rows = []
    duals = _duals(mesh)
    for label, forms in FORMS.items():
        row: Row = {"mesh": name, "form": label}
        for kind, dual in {**duals, "tailored": OptimizedDual(mesh, forms)}.items():
            row[kind] = star_error(AnalyticHodge(dual), forms, relative=name != "triangle")
        rows.append(row)
    return rows


def _poisson_errors(name: str, mesh: Complex) -> list[Row]:
    rows = []
    duals = _duals(mesh)
    for label, solution in SOLUTIONS.items():
        row: Row = {"mesh": name, "solution": label}
        for kind, dual in duals.items():
            equation = Poisson.from_exact(AnalyticHodge(dual), solution, placement="dual")
            row[kind] = Simulation(equation).run_to_steady_state().errors()["u"]
        rows.append(row | {"gain": min(row["barycentric"], row["incentric"]) / row["optimized"]})
    return rows


def run(results: Results, *, cells: int = 19, size: int = 32, seed: int = 0) -> None:
    """Compare optimized centers with barycenters and incenters.

    The gain is the smaller error of those two, over that of optimized centers.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    cells : int
        The squares along a side of the right mesh of Table 1.
    size : int
        The edges along a side of the meshes for Poisson's equation.
    seed : int
        The seed of the random meshes.
    """
    regular = meshes.delaunay(size, seed=seed)
    named = {
        "right": meshes.right(size),
        "delaunay": regular,
        "squeezed": meshes.squeezed(size, seed=seed),
        "distorted": meshes.distorted(regular, 0.5, seed=seed),
    }
    publish(
        results,
        forms=[row for item in table_meshes(cells).items() for row in _form_errors(*item)],
        poisson=[row for item in named.items() for row in _poisson_errors(*item)],
    )

    duals = _duals(meshes.squeezed(4, seed=seed))
    axes = panels(1, len(duals), size=(3, 2.7))
    for ax, (kind, dual) in zip(axes.flat, duals.items(), strict=True):
        dual.plot(ax).set_title(kind)
        ax.set_axis_off()
    results.figure("centers", axes.flat[0])
