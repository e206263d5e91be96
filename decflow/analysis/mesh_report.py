"""The text that `decflow mesh FILE` prints."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from decflow.complexes import Circle, Complex
from decflow.complexes.arcs import RoundedCircle
from decflow.complexes.parts import Parts
from decflow.complexes.quality import Quality
from decflow.complexes.true_shape import outline
from decflow.support.arrays import place
from decflow.support.typing import Array

# Past either of these, AnalyticHodge loses accuracy that LinearExactHodge keeps.
_NOTABLE_SHARE = 0.05
_SLIVER_ANGLE = 150.0

_SIMPLICES = (
    ("vertex", "vertices"),
    ("edge", "edges"),
    ("triangle", "triangles"),
    ("tetrahedron", "tetrahedra"),
)
_MEASURES = {1: "length", 2: "area", 3: "volume"}


def describe(mesh: Complex) -> str:
    """A mesh's size, topology, names and quality, and the Hodge operator that suits it."""
    quality = mesh.quality()
    sections = {
        type(mesh).__name__: _overview(mesh),
        "Boundaries": _boundaries(mesh),
        "Regions": _regions(mesh),
        "Quality": _quality(mesh, quality),
    }
    if curves := list(_curves(mesh)):
        sections["Curves"] = iter(curves)
    blocks = ["\n".join([title, *_table(list(rows))]) for title, rows in sections.items()]
    advice = "For many digits on a coarse mesh, try HighOrderHodge."
    return "\n\n".join([*blocks, f"{advice}\n{_recommendation(mesh, quality)}"])


def _overview(mesh: Complex) -> Iterator[tuple[str, str]]:
    n = mesh.dimension
    points = mesh.points
    yield "size", ", ".join(_count(len(mesh.simplices(k)), k) for k in range(n + 1))
    ranges = zip("xyz", points.min(axis=0) + 0.0, points.max(axis=0) + 0.0, strict=False)
    yield (
        "extent",
        ", ".join(
            f"{axis} {_coordinate(low)} to {_coordinate(high)}" for axis, low, high in ranges
        ),
    )
    yield _MEASURES[n], f"{mesh.volumes(n).sum():.6g}"
    yield from ((name, str(count)) for name, count in topology(mesh).items())


def topology(mesh: Complex) -> dict[str, int]:
    """The counts of components and of holes, handles or cavities, from the Betti numbers."""
    components, loops, voids = mesh.betti_numbers[:3]
    if mesh.dimension == 3:
        return {"components": components, "tunnels": loops, "cavities": voids}
    curves = _boundary_curves(mesh)
    # A bounded component has a loop for each curve but one, and two loops for each handle.
    handles = (loops - curves + components - voids) // 2
    if mesh.points.shape[1] == 2 and not handles:
        return {"components": components, "holes": loops}
    return {"components": components, "boundary curves": curves, "handles": handles}


def _boundary_curves(mesh: Complex) -> int:
    edges = mesh.d(0)[mesh.boundary_facets]
    pieces, _ = connected_components(edges.T @ edges, directed=False)
    # Every vertex off the boundary is a piece of its own, and a curve has a vertex for each edge.
    return int(pieces) - (len(mesh.points) - len(mesh.boundary_facets))


def _boundaries(mesh: Complex) -> Iterator[tuple[str, str]]:
    k = mesh.dimension - 1
    outer = mesh.boundary_facets
    sizes = mesh.volumes(k)
    untagged = outer
    for name, facets in mesh.boundaries.items():
        interior = len(np.setdiff1d(facets, outer))
        note = f" ({interior:,} interior)" if interior else ""
        yield _label(name, mesh.boundaries), _amount(sizes[facets], k) + note
        untagged = np.setdiff1d(untagged, facets)
    if len(untagged):
        yield "(untagged)", _amount(sizes[untagged], k) + '; select them with "*"'


def _regions(mesh: Complex) -> Iterator[tuple[str, str]]:
    n = mesh.dimension
    for name, cells in mesh.regions.items():
        yield _label(name, mesh.regions), _amount(mesh.volumes(n)[cells], n)


def _curves(mesh: Complex) -> Iterator[tuple[str, str]]:
    """What `HighOrderHodge` and `converge` bend onto a true shape, and where they know none."""
    counts: Counter[tuple[str, int]] = Counter()
    for curve in mesh.true_curves():
        is_circle = isinstance(curve.project, Circle | RoundedCircle) and mesh.dimension == 2
        k = curve.facets.shape[1] - 1
        counts["on circles" if is_circle else "on other curves", k] += len(curve.facets)
    for patches in mesh.shapes.patches:
        counts["of high order", patches.simplices.shape[1] - 1] += len(patches.simplices)
    yield from ((kind, _count(count, k)) for (kind, k), count in counts.items())
    known = outline(mesh)
    if len(known.unknown_vertices):
        yield "shape unknown", f"at {_count(len(known.unknown_vertices), 0)}; see with_curves"
    if known.doubts:
        yield "arc or flat", f"{_count(len(known.doubts), 1)} in doubt; see with_curves"


def _quality(mesh: Complex, quality: Quality) -> Iterator[tuple[str, str]]:
    lengths = mesh.volumes(1)
    yield "edge length", f"{lengths.min():.3g} to {lengths.max():.3g}, mean {lengths.mean():.3g}"
    angles = "angles" if mesh.dimension == 2 else "dihedral angles"
    yield angles, f"{quality.min_angle:.1f} to {quality.max_angle:.1f} degrees"
    yield "aspect ratio", f"up to {quality.max_aspect_ratio:.3g}"
    yield "size ratio", f"{quality.size_ratio:.3g}"
    yield "obtuse", f"{100 * quality.obtuse_fraction:.1f} %"
    yield "non-Delaunay", f"{100 * quality.non_delaunay_fraction:.1f} %"


def _recommendation(mesh: Complex, quality: Quality) -> str:
    reasons = []
    if quality.non_delaunay_fraction >= _NOTABLE_SHARE:
        reasons.append(f"{100 * quality.non_delaunay_fraction:.0f} % of the cells are non-Delaunay")
    if quality.max_angle >= _SLIVER_ANGLE:
        reasons.append(f"there are slivers with angles up to {quality.max_angle:.0f} degrees")
    if mesh.dimension == 2 and reasons:
        return f"Recommended: LinearExactHodge, because {' and '.join(reasons)}."
    return "Recommended: AnalyticHodge, the default."


def _label(name: str, parts: Parts) -> str:
    numbers = [number for number, target in parts.aliases.items() if target == name]
    # Names come from files, and must not send control characters to a terminal.
    shown = name if name.isprintable() else repr(name)
    return f"{shown} ({', '.join(numbers)})" if numbers else shown


def _coordinate(value: float) -> str:
    return place(np.array([value])).strip("()")


def _count(count: int, k: int) -> str:
    return f"{count:,} {_SIMPLICES[k][count != 1]}"


def _amount(sizes: Array, k: int) -> str:
    return f"{_count(len(sizes), k)}, {_MEASURES[k]} {sizes.sum():.6g}"


def _table(rows: list[tuple[str, str]]) -> list[str]:
    width = max((len(label) for label, _ in rows), default=0)
    return [f"  {label:<{width}}  {text}" for label, text in rows] or ["  none"]
