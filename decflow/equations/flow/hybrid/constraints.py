"""The allowed values of the unknowns on tetrahedra, and the Leray projection onto them."""

from functools import cached_property

import numpy as np

from decflow.boundary.faces import FaceBoundary
from decflow.equations.flow.unknowns import Block
from decflow.linear import Solve, factorize
from decflow.spaces.hybrid.velocities import HybridVelocities
from decflow.spaces.operators import CellMatrix, Gather
from decflow.support.arrays import first_of_each
from decflow.support.timed import Timed
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, Term, View
from decflow.systems.system import Constraints


def _given_on_faces(
    boundary: FaceBoundary, rows: Array, unknowns: Array, directions: slice, gather: Gather
) -> Block:
    """The `unknowns` of the faces in some `rows` take the given velocity's, in some directions."""
    fixed = unknowns[boundary.faces[rows]].ravel()

    def lift(time: float) -> Array:
        values = np.zeros(gather.size)
        values[fixed] = boundary.given(time)[rows, directions].ravel()
        return values

    is_fixed = np.zeros(gather.size, dtype=bool)
    is_fixed[fixed] = True
    return Block(Constraints.fixing(is_fixed, Timed(lift, boundary.given)), gather)


def flux_block(velocities: HybridVelocities, boundary: FaceBoundary) -> Block:
    """The flux is given on each face that is not open."""
    unknowns = velocities.normal_unknowns
    return _given_on_faces(boundary, ~boundary.is_open, unknowns, slice(1), velocities.gather)


def tangential_block(velocities: HybridVelocities, boundary: FaceBoundary) -> Block:
    """The tangential velocity is given on each face that does not slip."""
    unknowns = velocities.tangential_unknowns
    gather = velocities.tangential_gather
    return _given_on_faces(boundary, ~boundary.is_slip, unknowns, slice(1, 3), gather)


def pressure_block(velocities: HybridVelocities, boundary: FaceBoundary) -> Block:
    """In a piece of the fluid with no open face, the pressure of one cell is zero.

    That cell's constraint follows from the others, since the given fluxes cancel.
    """
    is_fixed = np.zeros(velocities.count, dtype=bool)
    firsts = first_of_each(boundary.piece_of_cell)
    is_fixed[np.delete(firsts, boundary.pieces[boundary.is_open])] = True
    none = np.zeros(velocities.count)
    return Block(Constraints.fixing(is_fixed, Timed(lambda _: none)), velocities.cell_gather)


class Projection:
    """Solves `M u − Bᵀ p = load` and `B u = 0`, with the mass `M` and the divergence `B`."""

    def __init__(self, velocities: HybridVelocities, flux: Block, pressure: Block) -> None:
        self._velocities = velocities
        self._spread = Constraints.joined([flux.constraints, pressure.constraints]).spread

    @cached_property
    def _solve(self) -> Solve:
        velocities = self._velocities
        flux = View(self._spread[: velocities.size], velocities.gather)
        pressure = View(self._spread[velocities.size :], velocities.cell_gather)
        divergence = -velocities.divergence
        gradient = CellMatrix(divergence.blocks.mT, divergence.columns, divergence.rows)
        terms = [
            Term(flux, flux, velocities.mass),
            Term(flux, pressure, gradient),
            Term(pressure, flux, divergence),
        ]
        return factorize(
            Assembler([flux, pressure], velocities.space.centers)(terms),
        )

    def __call__(self, load: Array, base: Array) -> tuple[Array, Array]:
        """`u` and `p`. Where the flux is given, `u` is that of `base`."""
        velocities = self._velocities
        if not (load.any() or base.any()):
            return base, np.zeros(velocities.count)
        defects = np.concatenate([load - velocities.mass @ base, velocities.divergence @ base])
        change = self._spread @ self._solve(self._spread.T @ defects)
        return base + change[: velocities.size], change[velocities.size :]
