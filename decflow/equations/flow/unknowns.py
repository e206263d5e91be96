"""Where a flow's unknowns lie in its state, and how its terms see the free ones."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from decflow.equations.flow.transport import Transport
from decflow.errors import DecflowError
from decflow.spaces import Space
from decflow.spaces.operators import Gather, Operator
from decflow.support.typing import Array, Matrix
from decflow.systems.assembly import Assembler, FreeMatrix, Term, View
from decflow.systems.system import Constraints
from decflow.terms.enthalpy import STORED


class Block(NamedTuple):
    """An unknown on the fluid: the values that it may take, and those of each element."""

    constraints: Constraints
    gather: Gather | None


class Unknowns:
    """The `blocks` and `constraints` of a flow's system, and a `View` for each name of a term.

    The state is the stream vector, whose block has the `flux_name`, then each scalar, and then the
    `auxiliary` unknowns, and any enthalpy. `eliminated` ones follow
    from the stream vector by a matrix.
    """

    def __init__(
        self,
        flux_name: str,
        stream: Block,
        transports: list[Transport],
        auxiliary: dict[str, Block],
        eliminated: dict[str, Matrix],
        fluid: Space,
        whole: Space,
    ) -> None:
        self._fluid = fluid
        self._whole = whole
        self._with_solids = {each.name: each for each in transports if each.has_solids}
        self._eliminated = eliminated
        scalars = {each.name: Block(each.constraints, each.space.gather) for each in transports}
        for each in (each for each in transports if each.enthalpy):
            auxiliary = {**auxiliary, STORED: scalars[each.name]}
            self._with_solids |= {STORED: each} if each.has_solids else {}
        for name in scalars.keys() & auxiliary.keys():
            raise DecflowError(f"A scalar cannot be called {name!r}. Choose another name.")
        self._parts = parts = {"stream": stream, **scalars, **auxiliary}
        sizes = [part.constraints.spread.shape[0] for part in parts.values()]
        ends = np.cumsum([0, *sizes]).tolist()
        self.slices = {name: slice(*ends[k : k + 2]) for k, name in enumerate(parts)}
        self.blocks = dict(
            zip([flux_name, *scalars, *auxiliary], self.slices.values(), strict=True)
        )
        self.constraints = Constraints.joined([part.constraints for part in parts.values()])

    @cached_property
    def _fluid_elements(self) -> Array | slice:
        embedding = self._fluid.embedding
        if embedding is None:
            return slice(None)
        return np.searchsorted(self._whole.nodes[2], embedding.cells[self._fluid.nodes[2]])

    @property
    def stream(self) -> View:
        return self._views["stream"]

    @cached_property
    def _views(self) -> dict[str, View]:
        """Those of the unknowns themselves."""
        views = {}
        for name, part in self._parts.items():
            elements = slice(None) if name in self._with_solids else self._fluid_elements
            spread = self.constraints.spread[self.slices[name]]
            views[name] = View(spread, part.gather, elements=elements)
        return views

    @cached_property
    def _derived_views(self) -> dict[str, View]:
        """The eliminated unknowns, and the scalars of solids in the fluid alone."""
        views = {name: View(each @ self.stream.spread) for name, each in self._eliminated.items()}
        for name, transport in self._with_solids.items():
            whole = self._views[name]
            spread = whole.spread[transport.in_fluid(np.arange(transport.space.count))]
            views[name] = View(spread, self._fluid.gather, whole, self._fluid_elements)
        return views

    def _find(self, name: str, length: int) -> View:
        view = self._views.get(name)
        return view if view and view.spread.shape[0] == length else self._derived_views[name]

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(list(self._views.values()), self._whole.centers)

    def assembled(self, terms: Iterable[tuple[str, str, Operator]]) -> FreeMatrix:
        """The sum of some terms. One on a scalar may act on all its vertices, or the fluid's."""
        return self._assembler(
            Term(self._find(rows, each.shape[0]), self._find(columns, each.shape[1]), each)
            for rows, columns, each in terms
        )

    def mass(self, masses: Iterable[tuple[str, str, Operator]]) -> FreeMatrix:
        """The same for terms that each take an unknown to its own equation."""
        terms = [Term(self._views[name], self._views[name], each) for name, _, each in masses]
        return self._assembler.block_diagonal(terms)
