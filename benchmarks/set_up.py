"""From points and triangles to the Laplacian, on a million triangles."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.timing import in_turns
from decflow import AnalyticHodge, BarycentricDual, PlanarComplex, Results, meshes


def set_up(points: NDArray[np.float64], triangles: NDArray[np.integer]) -> Any:
    """A validated complex, its dual, the stars of degrees 0 and 1, and the Laplacian."""
    hodge = AnalyticHodge(BarycentricDual(PlanarComplex(points, triangles)))
    hodge.matrix(0)
    hodge.matrix(1)
    return hodge.laplacian()


def run(results: Results) -> list[dict[str, Any]]:
    from benchmarks.peers import igl_setup, skfem_setup

    solvers = {"decflow": set_up, "scikit-fem": skfem_setup.set_up, "libigl": igl_setup.set_up}
    unstructured = meshes.delaunay(41).refined().refined().refined().refined()
    rows = []
    for name, mesh in {"right": meshes.right(708), "unstructured": unstructured}.items():
        given = np.array(mesh.points), np.array(mesh.simplices(2))
        timed = in_turns({solver: partial(f, *given) for solver, f in solvers.items()}, rounds=6)
        ours, laplacian = timed["decflow"]
        for solver, (seconds, matrix) in timed.items():
            if abs(laplacian - matrix).max() > 1e-9:
                raise RuntimeError(f"{solver} and decflow disagree on the stiffness matrix.")
            row = {"mesh": name, "triangles": len(given[1]), "solver": solver, "seconds": seconds}
            rows.append({**row, "over decflow": seconds / ours})
    results.table("set_up", rows)
    return rows
