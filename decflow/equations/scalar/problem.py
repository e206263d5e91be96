"""What the discrete Poisson problems share: the level of a solution that nothing fixes."""

from __future__ import annotations

import copy
from collections.abc import Mapping

import numpy as np

from decflow.boundary.assignment import Part
from decflow.equations.scalar.compatibility import net_supply
from decflow.errors import BoundaryError
from decflow.support.arrays import means_by
from decflow.support.timed import Timed
from decflow.support.typing import Array, Data
from decflow.systems.levels import levels_of
from decflow.systems.system import Constraints, System, check_initial_names


def refuse_advective_conditions(parts: list[Part]) -> None:
    if any(part.imposed.entering is not None for part in parts):
        raise BoundaryError(
            "InletOutlet needs a velocity, and Poisson has none. Use Dirichlet or Neumann, "
            "or Heat with a velocity."
        )


class PoissonProblem(System):
    """A stationary system whose first entries are the values of `u`.

    Its mass is that of the heat equation, and serves `modes` and pseudo-time steps.
    """

    is_stationary = True
    is_linear_problem = True
    checks_its_balance = True
    varies = False
    field_names = ("u",)
    _is_evolution = False

    def initial_state(self, data: Mapping[str, Data], time: float) -> Array:
        check_initial_names(data, self.field_names)
        return self.constraints.lift(time)

    def prolonged(self, coarse: System, state: Array, time: float) -> Array:
        return self.constraints.lift(time)

    def resolution_warning(self, state: Array, time: float) -> str | None:
        """With no time steps, a dual cell of negative volume does no harm."""
        return None

    def _constrain(
        self,
        fixed: Array,
        values: Array,
        piece: Array,
        volumes: Array,
        anchored: Array,
        load: Array,
    ) -> None:
        """Set the constraints. The last four arguments have an entry for each value of `u`."""
        self.blocks = {"u": slice(len(piece))}
        self._piece = piece
        self._volumes = volumes
        self._fixed = fixed
        self._floating = np.bincount(piece, anchored) == 0
        self._excess = self._floating * np.bincount(piece, load)
        self.constraints = Constraints.fixing(fixed, Timed(lambda _: values))
        if self._floating.any():
            pieces = np.concatenate([piece, self._pieces_of_traces()])
            weights = np.concatenate([volumes, np.zeros(len(pieces) - len(piece))])
            place = (self.constraints.select, slice(len(pieces)))
            levels = levels_of("u", *place, pieces, np.ones(len(pieces)), weights)
            rows = self.constraints.select.columns
            self.levels = [each for each in levels if self._floating[piece[rows[each.entries[0]]]]]

    def _pieces_of_traces(self) -> Array:
        """The piece of each value of `u` on the boundary, if those follow it in the state."""
        return np.zeros(0, dtype=int)

    @property
    def evolution(self) -> System:
        """The heat equation, whose mass determines the level."""
        twin = copy.copy(self)
        twin.levels = []
        twin._is_evolution = True
        twin._floating = np.zeros_like(self._floating)
        return twin

    def _with_zero_mean(self, state: Array) -> Array:
        """`u`, with zero mean on the pieces where nothing fixes its level."""
        values = state[self.blocks["u"]]
        if not self._floating.any():
            return values
        means = means_by(self._piece, values, self._volumes)
        return values - (self._floating * means)[self._piece]

    def _check_compatible(self, source: Data, parts: list[Part], pieces: Array) -> None:
        """With only fluxes given, they must carry off the source, up to the mesh's own error."""
        if not self._floating.any():
            return
        net, error_bound = net_supply(self.space, source, parts, pieces)
        allowed = error_bound + np.abs(net - self._excess)
        unbalanced = net[self._floating & (np.abs(net) > allowed)]
        if len(unbalanced):
            raise BoundaryError(
                "This pure Neumann problem is not compatible: with no fixed value, the source and "
                f"the boundary flux must balance, but they sum to {unbalanced[0]:.4g}. "
                "Balance them, or add a Dirichlet or Robin condition."
            )
