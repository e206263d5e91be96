"""The stream functions that have given fluxes through some boundary edges.

The state is `(ψ, α)`, and the flux through the edges is `d0 ψ + loops @ α`. Edges with a given
flux join vertices into chains. Along each, ψ is known up to one constant, which stays an unknown
(the ψ of a hole, or the split between two outlets) except on one chain of each piece of the
mesh. A chain that closes on itself also constrains α.
"""

from functools import cached_property

import numpy as np
from scipy import linalg

from decflow.complexes import Complex
from decflow.complexes.homology import TreeIntegral
from decflow.complexes.revolution import axis_vertices
from decflow.errors import BoundaryError
from decflow.support.arrays import components, first_of_each
from decflow.support.triplets import Triplets
from decflow.support.typing import Array

_BALANCED = 1e-6  # of the gross flux, as for the balance of a closed boundary


def _flux_from_axis() -> BoundaryError:
    return BoundaryError(
        "On a revolved mesh that reaches its axis, no net flux may leave a body that the fluid "
        "surrounds, since the stream function vanishes all along the axis. Make that body a Wall, "
        "give it a thin stem along the axis to the outer boundary, or use tetrahedra."
    )


def _free_chains(chain: Array, piece_of_chain: Array, radii: Array | None) -> Array:
    """All but the chain that holds the level of ψ in each piece of the mesh.

    That is the longest one. About an axis, where ψ is no sum with a constant, it is the innermost.
    """
    sizes = np.bincount(chain)
    keys = [-sizes] if radii is None else [radii, (radii > 0) & (sizes == 1)]
    order = np.lexsort(keys)
    held = order[first_of_each(piece_of_chain[order])]
    return np.delete(np.arange(len(piece_of_chain)), held)


class AllowedStreams:
    """`spread` and `select` are those of `Constraints`, for fluxes through the `given` edges.

    ψ vanishes on an axis. The coefficients of its vertices `free_on_axis` are further unknowns.
    """

    def __init__(self, mesh: Complex, loops: Triplets, given: Array, free_on_axis: Array) -> None:
        self._axis = axis_vertices(mesh)
        self._count = count = len(mesh.points)
        self._size = count + loops.shape[1]
        self._links = mesh.simplices(1)[given]
        chain = components(self._links, count)
        roots = first_of_each(chain)
        radii = None
        if mesh.shapes.axis is not None:
            radii = mesh.points[:, 1 - mesh.shapes.axis]
            outward = np.argsort(radii, kind="stable")
            roots = outward[first_of_each(chain[outward])]
            radii = radii[roots]
        self._roots = roots[np.unique(chain[self._links])]

        free = _free_chains(chain, mesh.topology.component[roots], radii)
        unknown_of_chain = np.full(len(roots), -1)
        unknown_of_chain[free] = np.arange(len(free))
        unknowns = np.full(self._size, -1)
        unknowns[:count] = unknown_of_chain[chain]
        if (unknowns[self._axis] >= 0).any():
            raise _flux_from_axis()
        unknowns[free_on_axis] = len(free) + np.arange(len(free_on_axis))
        self.spread = Triplets.selecting(unknowns, len(free) + len(free_on_axis))
        self.select = Triplets.selecting(np.concatenate([roots[free], free_on_axis]), self._size)
        self._of_loops: Triplets | None = None
        if loops.shape[1]:
            self._add_loops(loops.dense_rows(given))

    @cached_property
    def _integral(self) -> TreeIntegral:
        return TreeIntegral(self._links, self._count, self._roots)

    def _unbalanced(self, fluxes: Array) -> tuple[Array, Array]:
        """The ψ that has these fluxes, and what it lacks on the edges that close a chain."""
        psi = self._integral(fluxes)
        lacking = fluxes - (psi[self._links[:, 1]] - psi[self._links[:, 0]])
        return psi, np.delete(lacking, self._integral.links)

    def _add_loops(self, crossing: Array) -> None:
        """Add as unknowns the combinations of loops that no closed chain constrains."""
        boundary = np.unique(self._links)
        alphas = np.arange(self._count, self._size)
        # Each loop comes with the ψ that cancels its flux where it crosses a chain.
        states = np.zeros((len(boundary) + len(alphas), len(alphas)))
        states[len(boundary) :] = np.eye(len(alphas))
        nets = []
        for k, fluxes in enumerate(crossing.T):
            psi, net = self._unbalanced(fluxes)
            states[: len(boundary), k] = -psi[boundary]
            nets.append(net)
        net = np.transpose(nets)
        free = linalg.null_space(net) if net.size else np.eye(len(alphas))
        if len(self._axis) and free.size:
            raise _flux_from_axis()
        rows = np.concatenate([boundary, alphas])
        self._of_loops = Triplets.from_rows(rows, states, self._size)
        self._to_loops = np.linalg.pinv(net, 1e-10)

        circulating = Triplets.from_rows(rows, states @ free, self._size)
        self.spread = Triplets.joined([self.spread, circulating], down=False, across=True)
        of_alphas = Triplets.from_rows(alphas, free, self._size).T
        self.select = Triplets.joined([self.select, of_alphas], down=True, across=False)

    def lift(self, fluxes: Array) -> Array:
        """A state that has these fluxes through the given edges."""
        state = np.zeros(self._size)
        if fluxes.any():
            state[: self._count], net = self._unbalanced(fluxes)
            if self._of_loops is not None:
                state += self._of_loops @ (self._to_loops @ net)
            if len(self._axis):
                around = np.concatenate([state[self._axis], state[self._count :]])
                if np.abs(around).max() > _BALANCED * np.abs(fluxes).sum():
                    raise _flux_from_axis()
                state[self._axis] = state[self._count :] = 0
        return state
