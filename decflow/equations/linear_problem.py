"""What the discrete Poisson problems share."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from decflow.equations.compatibility import net_supply
from decflow.equations.conditions import Part
from decflow.errors import BoundaryError
from decflow.support.arrays import first_of_each, means_by
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data, Matrix
from decflow.systems.system import Constraints, System, check_initial_names


class LinearProblem(System):
    """`matrix @ y = load`, where the first entries of `y` are the values of `u`."""

    is_stationary = True
    is_linear_problem = True
    field_names = ("u",)
    matrix: Matrix
    load: Array

    @abstractmethod
    def heat_flow(self, name: str, state: Array, time: float) -> float: ...

    def residual(self, state: Array, time: float) -> Array:
        return self.load - self.matrix @ state

    def free_jacobian(self, state: Array, time: float) -> Matrix:
        return -self.restricted(self.matrix)

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, self.field_names)
        return self.constraints.lift(time)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        return self.constraints.lift(time)

    def _constrain(
        self, fixed: Array, values: Array, piece: Array, volumes: Array, anchored: Array
    ) -> None:
        """Set the constraints. `piece`, `volumes` and `anchored` have an entry per value of `u`.

        On a piece of the mesh that nothing anchors, spread out what discretization leaves of the
        net load, and pin one value.
        """
        count = len(piece)
        self.blocks = {"u": slice(count)}
        self._piece, self._volumes = piece, volumes
        self._floating = np.bincount(piece, anchored) == 0
        self._excess = np.zeros(len(self._floating))
        if self._floating.any():
            self._excess = self._floating * np.bincount(piece, self._net_load())
            self.load[:count] -= volumes * (self._excess / np.bincount(piece, volumes))[piece]
            fixed = fixed.copy()
            fixed[first_of_each(piece)[self._floating]] = True
        self.constraints = Constraints.fixing(fixed, Timed(lambda _: values))

    def _net_load(self) -> Array:
        return self.load

    def _levelled(self, state: Array) -> Array:
        """`u`, with zero mean on the pieces that float."""
        values, piece = state[self.blocks["u"]], self._piece
        means = means_by(piece, values, self._volumes)
        return values - (self._floating * means)[piece]

    def _check_compatible(self, source: Data, parts: list[Part]) -> None:
        """With only fluxes given, they must carry off the source, up to the mesh's own error."""
        if not self._floating.any():
            return
        net, doubt = net_supply(self.hodge.dual, source, parts)
        unbalanced = net[self._floating & (np.abs(net) > doubt + np.abs(net - self._excess))]
        if len(unbalanced):
            raise BoundaryError(
                "This pure Neumann problem is not compatible: with no fixed value, the source and "
                f"the boundary flux must balance, but they sum to {unbalanced[0]:.4g}. "
                "Balance them, or add a Dirichlet or Robin condition."
            )
