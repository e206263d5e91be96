"""The paper's Table 1: the error of its Hodge star on two linear forms.

The error is absolute on the unit right triangle, and relative on the right mesh.
"""

import numpy as np

from decflow import Results
from decflow.cases.paper.shared.families import STARS
from decflow.cases.paper.shared.forms import TABLE_FORMS, star_error, table_meshes
from decflow.cases.paper.shared.plots import panels
from decflow.cases.paper.shared.tables import compare_meshes, printed, publish

DUALS = ("barycentric", "incentric")


def run(results: Results, *, cells: int = 19) -> None:
    """Measure the star's error on each form, mesh and dual.

    Parameters
    ----------
    results : Results
        Where the tables and figures go.
    cells : int
        The squares along a side of the right mesh; the paper's has 19.
    """
    named = table_meshes(cells)
    errors = [
        {
            "mesh": name,
            "form": label,
            "dual": dual,
            "paper": printed("hodge_table", "errors", name, label, dual),
            "ours": star_error(STARS[dual](mesh), [form], relative=name != "triangle"),
        }
        for name, mesh in named.items()
        for label, form in TABLE_FORMS.items()
        for dual in DUALS
    ]

    matrices = []
    axes = panels(1, len(STARS), size=(2.6, 2.4))
    for ax, (dual, star) in zip(axes.flat, STARS.items(), strict=True):
        hodge = star(named["triangle"])
        hodge.dual.plot(ax).set_title(dual)
        if dual in DUALS:
            ours = hodge.matrix(1).toarray().round(12) + 0.0
            matrices += [
                {"dual": dual, "row": i + 1, "column": j + 1, "paper": value, "ours": ours[i, j]}
                for (i, j), value in np.ndenumerate(printed("hodge_table", "matrices", dual))
            ]

    publish(results, errors=errors, matrices=matrices, meshes=compare_meshes("hodge_table", named))
    results.figure("triangle", axes.flat[0])
