"""The paper's meshes and its three duals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.resources import as_file, files

from decflow import (
    AnalyticHodge,
    BarycentricDual,
    CircumcentricDual,
    Complex,
    DecflowError,
    DiagonalHodge,
    HodgeOperator,
    IncentricDual,
    meshes,
    read_mesh,
)
from decflow.cases.paper.shared.tables import Row, size_of

Families = Mapping[str, Sequence[Complex]]

STARS: dict[str, Callable[[Complex], HodgeOperator]] = {
    "circumcentric": lambda mesh: DiagonalHodge(CircumcentricDual(mesh)),
    "barycentric": lambda mesh: AnalyticHodge(BarycentricDual(mesh)),
    "incentric": lambda mesh: AnalyticHodge(IncentricDual(mesh)),
}
SQUARE_NAMES = {4: "a", 8: "b", 16: "c", 32: "d"}  # the paper's, by the edges to a side


def structured(levels: Sequence[int], box: Sequence[float]) -> Families:
    """An acute and a right mesh of `8 · 4**level` triangles for each level."""
    return {
        "acute": [meshes.acute(level, box=box) for level in levels],
        "right": [meshes.right(2 ** (level + 1), box=box) for level in levels],
    }


def square(n: int) -> Complex:
    """The Gmsh mesh of the second wave's domain with `n` edges to a side."""
    if n not in SQUARE_NAMES:
        raise DecflowError(f"There is no mesh of size {n}. The sizes are {tuple(SQUARE_NAMES)}.")
    with as_file(files("decflow.cases") / "data" / f"square_{n}.msh") as path:
        return read_mesh(path)


def stars_on(families: Families) -> Iterator[tuple[Row, HodgeOperator]]:
    """The star of each dual on each mesh, with the columns that describe it."""
    for name, family in families.items():
        for dual, star in STARS.items():
            for mesh in family:
                yield {"mesh": name, "dual": dual, **size_of(mesh)}, star(mesh)


def lettered(sizes: Sequence[int]) -> dict[str, int]:
    """The sizes from coarse to fine, named a, b, c, ... like the paper's unstructured meshes."""
    return {chr(ord("a") + k): size for k, size in enumerate(sorted(set(sizes)))}
