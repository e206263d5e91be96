"""Whether the discretization explains the imbalance of a singular problem.

Data that balance exactly do so on a mesh only to the error of their quadrature. The imbalance is
measured along the null vector `n` that it would make grow, as a share of the terms of the equation:

    share = n · imbalance / (|n| · |terms|).

Smooth data leave a share of second order in the spacing. Data that jump within the cells leave one
of first order, `h / ℓ`, over the width `ℓ` of the sources. No discretization explains more.
"""

from typing import NamedTuple

import numpy as np

from decflow.errors import BoundaryError, ConvergenceError
from decflow.nonlinear.factorization import Factorization
from decflow.nonlinear.problem import Problem
from decflow.support.precision import ROUND_OFF
from decflow.support.typing import Array
from decflow.systems import norms
from decflow.systems.nullspace import Nullspace
from decflow.systems.system import System

_EXPLAINED = 0.01  # a share that is taken out in silence
_MOST_EXPLAINED = 0.25  # however few the cells
_AVERAGES = 3  # over the neighbours of a cell
_LINEAR = 1e-6  # a relative change of the state to which the residual answers linearly
_UNCHANGED = 1e-4  # of the imbalance
_NEAR = 1e-2  # of the state: how far the kernel is followed, to see that it persists
_FAR = (1.0, 1e3, 1e6, 1e9)  # the same, before an imbalance is refused


class Verdict(NamedTuple):
    """What a state that solves the balanced problem is worth."""

    is_solution: bool  # if not, the Jacobian is singular only here, and the kernel is no remedy
    warning: str | None = None


def judge(problem: Problem, inverse: Factorization, nullspace: Nullspace, state: Array) -> Verdict:
    """Judge a state whose residual is all imbalance. Raise if the problem has no solution."""
    system = problem.system
    if system.checks_its_balance:
        return Verdict(True)
    spread, select, _ = system.constraints
    residual = problem.residual(state)
    drift = nullspace.drift(residual)
    net = abs(drift @ residual)
    sizes = np.maximum(norms.largest_entries(system, state), inverse.response(residual))
    scales = norms.per_entry(system, sizes)
    disturbed = problem.disturbed(state, ROUND_OFF, ROUND_OFF * scales, 0)
    round_off = np.abs(drift) @ np.abs(problem.residual(disturbed) - residual)
    if not net > round_off:
        return Verdict(True)

    direction = spread @ drift
    name = _dominant_unknown(system, drift * residual)
    block = system.blocks[name]
    unit = direction * (scales[block].max() or 1.0) / np.abs(direction[block]).max()

    def persists(distance: float) -> bool:
        try:
            change = nullspace.imbalance(problem.residual(state + distance * unit) - residual)
        except ConvergenceError:  # the equation is not defined there
            return False
        return bool(abs(drift @ change) <= _UNCHANGED * net + max(distance, 1) * round_off)

    if not persists(_NEAR):
        return Verdict(False)
    terms = np.abs(drift) * _term_sizes(problem, nullspace.centered(select @ state), state)
    share = net / terms.sum() * _resolved_part(system, name, direction)
    if share <= _EXPLAINED:
        return Verdict(True)
    if not all(map(persists, _FAR)):
        return Verdict(False)
    cause = (
        f"Nothing fixes the level or gauge of {name!r}, so the sources and boundary fluxes in its "
        f"equation must sum to zero, but {share:.1%} of them is left over"
    )
    if share <= min(_relative_spacing(system, name, terms), _MOST_EXPLAINED):
        advice = "If a finer mesh leaves as much, balance them, or fix a boundary value."
        return Verdict(True, f"{cause}, and was taken out. {advice}")
    advice = "Balance them, or fix a boundary value. If they do balance, refine the mesh."
    if system.is_stationary or name in system.algebraic:
        raise BoundaryError(f"{cause}. {advice}")
    raise ConvergenceError(f"There is no steady state. {cause}. {advice}")


def _dominant_unknown(system: System, products: Array) -> str:
    blocks = norms.free_blocks(system)
    return max(blocks, key=lambda name: abs(products[blocks[name]].sum()))


def _term_sizes(problem: Problem, centered: Array, state: Array) -> Array:
    """Row by row: the residual, and the term of each unknown. They bound the sources."""
    spread = problem.system.constraints.spread
    residual = problem.residual(state)
    sizes = np.abs(residual)
    for rows in norms.free_blocks(problem.system).values():
        change = spread @ np.bincount(rows, centered[rows], len(centered))
        sizes += np.abs(problem.residual(state - _LINEAR * change) - residual) / _LINEAR
    return sizes


def _resolved_part(system: System, name: str, direction: Array) -> float:
    """The share of a null vector's energy that averaging over neighbouring cells leaves.

    The rest alternates from cell to cell, and so belongs to the discretization.
    """
    field = system.field(name, direction, 0.0)
    if field.centers is None or field.values.ndim == 1:
        return 1.0
    incidence = field.mesh.topology.cell_vertices
    volumes = field.mesh.geometry.cell_volumes[:, None]
    averaged = field.values
    for _ in range(_AVERAGES):
        at_vertices = (incidence.T @ (volumes * averaged)) / (incidence.T @ volumes)
        averaged = incidence @ at_vertices / incidence.sum(axis=1)[:, None]
    return float(np.sum(volumes * averaged**2) / np.sum(volumes * field.values**2))


def _relative_spacing(system: System, name: str, terms: Array) -> float:
    """`h / ℓ`, from the number of vertices that the terms are spread over."""
    mesh = system.hodge.mesh
    block = system.blocks[name]
    rows = terms.sum() ** 2 / (terms @ terms)
    vertices = rows * len(mesh.points) / (block.stop - block.start)
    return float(vertices ** (-1 / mesh.dimension))
