"""The figures that belong to no single case."""

import io
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from decflow import meshes
from decflow.cases.paper.shared.families import STARS, square
from decflow.cases.paper.shared.plots import draw_convergence, panels, with_legend
from decflow.cases.paper.shared.waves import WAVE_FIELDS
from postprocessing.findings import Finding

CAPTIONS = {
    "convergence": "The second traveling wave on meshes with half their triangles non-Delaunay: "
    "one such mesh, and the median errors over the seeds",
    "duals": "An acute and a right mesh (blue), each with its three duals (red)",
}


def _png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, bbox_inches="tight")
    return stream.getvalue()


def _duals() -> Figure:
    named = {"acute": meshes.acute(1), "right": meshes.right(4)}
    axes = panels(len(named), len(STARS), size=(2.7, 2.6))
    for row, (name, mesh) in zip(axes, named.items(), strict=True):
        for ax, (dual, star) in zip(row, STARS.items(), strict=True):
            star(mesh).dual.plot(ax).set_title(f"{name}, {dual}", size=10)
            ax.set_axis_off()
    return axes.flat[0].figure


def _convergence(runs: list[dict[str, Any]]) -> Figure:
    axes = panels(1, 1 + len(WAVE_FIELDS), size=(3, 2.8))
    picture, *curves = axes.flat
    meshes.distorted(square(8), 0.5).plot(picture, names=False).set_axis_off()
    picture.set_title("Half the triangles non-Delaunay (dark)", size=10)
    for ax, field in zip(curves, WAVE_FIELDS, strict=True):
        draw_convergence(ax, [run for run in runs if run["share"] == "50%"], field)
        ax.set_title(f"Traveling wave: {field.replace('_', ' ')}", size=10)
    return with_legend(axes)


def leading_figures(findings: Sequence[Finding]) -> dict[str, bytes]:
    """PNG figures by their names in `CAPTIONS`, as far as the results allow."""
    figures = {}
    for finding in findings:
        if finding.section.case == "second_wave_gmsh" and not finding.failure:
            figures["convergence"] = _png(_convergence(finding.summary["median_runs"]))
    return {**figures, "duals": _png(_duals())}
