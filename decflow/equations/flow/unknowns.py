"""Where a flow's unknowns lie in its state, and how its terms see the free ones."""

from functools import cached_property

import numpy as np

from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.stream_function.vorticity import Vorticity
from decflow.equations.flow.transport import Transport
from decflow.spaces import Space
from decflow.spaces.operators import Operator
from decflow.support.timed import Timed
from decflow.support.typing import Array
from decflow.systems.assembly import Assembler, Term, View
from decflow.systems.system import Constraints


class Unknowns:
    """The `blocks` and `constraints` of a flow's system, and a `View` for each name of a term."""

    def __init__(
        self,
        momentum: MomentumEquation,
        transports: list[Transport],
        vorticity: Vorticity,
        whole: Space,
    ) -> None:
        self._velocities = momentum.velocities
        self._fluid = fluid = momentum.velocities.space
        self._transports = transports
        self._vorticity = vorticity
        self._whole = whole
        streams = momentum.boundary.streams
        parts = {
            "stream_function": Constraints(streams.spread, streams.select, momentum.boundary.lift)
        }
        parts |= {transport.name: transport.constraints for transport in transports}
        if vorticity.by_vorticity is not None:
            none = np.zeros(fluid.count)
            parts["vorticity"] = Constraints.fixing(none > 0, Timed(lambda _: none))
        ends = np.cumsum([0, *(part.spread.shape[0] for part in parts.values())]).tolist()
        self.blocks = {name: slice(*ends[k : k + 2]) for k, name in enumerate(parts)}
        self.constraints = Constraints.joined(list(parts.values()))

    @cached_property
    def _fluid_elements(self) -> Array | slice:
        embedding = self._fluid.embedding
        if embedding is None or self._fluid.gather is None:
            return slice(None)
        return np.searchsorted(self._whole.nodes[2], embedding.cells[self._fluid.nodes[2]])

    def _view(self, block: str, space: Space) -> View:
        gather = self._velocities.gather if block == "stream_function" else space.gather
        elements = self._fluid_elements if space is self._fluid else slice(None)
        return View(self.constraints.spread[self.blocks[block]], gather, elements=elements)

    @cached_property
    def stream(self) -> View:
        return self._view("stream_function", self._fluid)

    @cached_property
    def _views(self) -> dict[str, View]:
        """Those of the unknowns themselves."""
        views = {"stream": self.stream}
        views |= {each.name: self._view(each.name, each.space) for each in self._transports}
        if "vorticity" in self.blocks:
            views["vorticity"] = self._view("vorticity", self._fluid)
        return views

    @cached_property
    def _derived_views(self) -> dict[str, View]:
        """The vorticity where it is eliminated, and the scalars of solids in the fluid alone."""
        views = {}
        if "vorticity" not in self.blocks:
            views["vorticity"] = View(self._vorticity.by_stream @ self.stream.spread)
        for transport in (each for each in self._transports if each.has_solids):
            whole = self._views[transport.name]
            spread = whole.spread[transport.in_fluid(np.arange(transport.space.count))]
            views[transport.name] = View(spread, self._fluid.gather, whole, self._fluid_elements)
        return views

    def _find(self, name: str, length: int) -> View:
        view = self._views.get(name)
        return view if view and view.spread.shape[0] == length else self._derived_views[name]

    def term(self, rows: str, columns: str, operator: Operator) -> Term:
        """Names are `"stream"`, `"vorticity"` or a scalar's, on all its vertices or the fluid's."""
        height, width = operator.shape
        return Term(self._find(rows, height), self._find(columns, width), operator)

    @cached_property
    def assemble(self) -> Assembler:
        return Assembler(list(self._views.values()), self._whole.centers)
