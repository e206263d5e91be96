"""The steady Taylor-Green vortex, marched from rest: acute and right meshes, three duals.

The body force 2 nu u holds it steady. The viscosity is 1.
"""

from decflow import Results, exact
from decflow.cases.paper.shared.families import stars_on, structured
from decflow.cases.paper.shared.flows import (
    FLOW_FIELDS,
    METHODS,
    march_to_steady_state,
    time_errors,
)
from decflow.cases.paper.shared.plots import convergence
from decflow.cases.paper.shared.tables import compare, finest, publish, rate


def run(results: Results, *, levels: tuple[int, ...] = (2, 3, 4, 5), dt: float = 0.2) -> None:
    """March to the steady state with each method, on each mesh and dual.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    levels : tuple of int
        Each is an acute and a right mesh of 8 * 4**level triangles.
    dt : float
        The time step. Each run is repeated with half of it.
    """
    vortex = exact.TaylorGreen()
    runs = [
        {**labels, "method": method, **march_to_steady_state(hodge, vortex, method, dt)[1]}
        for labels, hodge in stars_on(structured(levels, vortex.box))
        for method in METHODS
    ]

    by = ("mesh", "dual")
    publish(
        results,
        errors=compare(runs, finest, FLOW_FIELDS, by=by),
        rates=compare(runs, rate, FLOW_FIELDS, by=by, paper=("taylor_green", "rates")),
        time_step=time_errors(runs),
        runs=runs,
    )
    results.figure("convergence", convergence(runs, FLOW_FIELDS, "mesh"))
