"""Random perturbation of vertices, to test a method on bad meshes."""

from typing import TypeVar

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.base import moved
from decflow.complexes.geometry import barycentric_gradients
from decflow.complexes.periodicity import reglued
from decflow.complexes.quality import non_delaunay
from decflow.errors import MeshError
from decflow.support.checks import check_count, check_finite, check_kind
from decflow.support.typing import Array

_Mesh = TypeVar("_Mesh", bound=Complex)
_MOST_ROUNDS = 100  # of moves; a share that they do not reach is out of reach
_MOVE_RANGE = (0.5, 0.999)  # of the distance at which a cell would collapse


def _movable(mesh: Complex) -> Array:
    """Per vertex: whether it is off the boundary, named facets and the borders of regions."""
    free = ~mesh.topology.on_boundary
    facets = mesh.simplices(mesh.dimension - 1)
    sides = mesh.topology.facet_cells
    for part in mesh.boundaries.with_unlisted().values():
        free[facets[part]] = False
    for part in mesh.regions.with_unlisted().values():
        free[facets[np.isin(sides, part).sum(axis=1) == 1]] = False
    return free


def _moves(
    mesh: Complex, points: Array, free: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Vertices that share no cell, in random order, and a move for each that inverts no cell."""
    cells = mesh.simplices(mesh.dimension)
    rank = np.where(free, rng.random(len(points)), -1)
    highest = np.zeros(len(points))
    np.maximum.at(highest, cells, rank[cells].max(axis=1, keepdims=True))
    chosen = rng.permutation(np.flatnonzero(rank == highest))

    directions = rng.normal(size=points.shape)
    gradients = barycentric_gradients(points[cells])
    shrinkage = np.zeros(len(points))  # the share of its volume that a cell loses per unit move
    np.maximum.at(shrinkage, cells, -np.einsum("ckd,ckd->ck", gradients, directions[cells]))
    lengths = rng.uniform(*_MOVE_RANGE, len(chosen)) / shrinkage[chosen]
    return chosen, lengths[:, None] * directions[chosen]


def distorted(mesh: _Mesh, fraction: float, seed: int = 0) -> _Mesh:
    """Move random interior vertices until `fraction` of the cells are non-Delaunay.

    Each goes 50 to 99.9 % of the way to where a cell would collapse, which leaves real slivers.

    Parameters
    ----------
    mesh : Complex
        A planar or tetrahedral mesh. Its boundaries and the borders of its regions stay in place.
    fraction : float
        The share of non-Delaunay cells to reach, from 0 to below 1.
    seed : int, default 0
        Fixes the random choices.
    """
    check_kind("mesh", mesh, Complex, "meshes.delaunay(16)")
    check_finite("fraction", fraction)
    check_count("seed", seed, least=0)
    if not 0 <= fraction < 1:
        raise MeshError(f"fraction is a share of the cells, from 0 to below 1, not {fraction!r}.")
    if mesh.points.shape[1] != mesh.dimension:
        raise MeshError("distorted would move points off a surface. Use a flat or a solid mesh.")
    flat = mesh.unglued
    rng = np.random.default_rng(seed)
    points = flat.points
    cells = flat.simplices(flat.dimension)
    free = _movable(flat)
    unmoved = free.copy()

    for _ in range(_MOST_ROUNDS):
        if non_delaunay(points, cells).mean() >= fraction:
            return reglued(mesh, moved(flat, points))
        unmoved = unmoved if unmoved.any() else free.copy()
        chosen, moves = _moves(flat, points, unmoved, rng)
        unmoved[chosen] = False
        points = _moved_until(points, cells, chosen, moves, fraction)
    raise MeshError(
        f"Moving interior vertices did not make {fraction:.0%} of the cells non-Delaunay. "
        "Ask for a smaller fraction, or use a finer mesh."
    )


def _moved_until(points: Array, cells: Array, chosen: Array, moves: Array, goal: float) -> Array:
    """Apply the moves up to the one that reaches the goal, found by bisection; or all of them."""

    def after(count: int) -> Array:
        result = points.copy()
        result[chosen[:count]] += moves[:count]
        return result

    low = 0
    high = trial = len(chosen)
    while low < trial:
        if non_delaunay(after(trial), cells).mean() >= goal:
            high = trial
        else:
            low = trial
        trial = (low + high) // 2
    return after(high)
