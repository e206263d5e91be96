"""A flow's first stream vector: the allowed one that is nearest, in energy, to what is given."""

from collections.abc import Mapping

import numpy as np

from decflow.equations.flow.stream_function.mean_flow import MeanFlow
from decflow.equations.flow.stream_function.momentum import MomentumEquation
from decflow.equations.flow.stream_function.projection import Projection
from decflow.errors import DecflowError
from decflow.forms.data import as_function
from decflow.support.arrays import means_by
from decflow.support.calls import sample
from decflow.support.typing import Array, Data

NAMES = ("stream_function", "velocity", "vorticity")


class InitialStream:
    """Each way to give a velocity `u` becomes its load `∫ u·v`, which is then projected."""

    def __init__(
        self, momentum: MomentumEquation, project: Projection, mean_flow: MeanFlow | None
    ) -> None:
        self._velocities = momentum.velocities
        self._boundary = momentum.boundary
        self._project = project
        self._mean_flow = mean_flow
        self._space = momentum.velocities.space
        self._mesh = momentum.velocities.mesh

    def from_data(self, data: Mapping[str, Data], time: float) -> Array:
        """With no data the fluid is at rest, or has the potential flow that an inlet imposes."""
        if len(data) > 1:
            raise DecflowError(
                f"Give only one of {', '.join(data)} as initial: each sets the flow."
            )
        load = np.zeros(self._velocities.size)
        if "vorticity" in data:
            vorticity = self._velocities.vorticity_of(
                data["vorticity"], "The initial vorticity", time
            )
            load = self._load_of_vorticity(vorticity, load, time)
        elif "velocity" in data:
            load = self._velocities.load_of_velocity(data["velocity"], "The initial velocity", time)
        elif "stream_function" in data:
            given = as_function(data["stream_function"])
            what = "The initial stream function"
            if callable(given):
                values = sample(given, self._mesh.unglued.points, what, time)
            else:
                values = self._space.nodal(given, what, time)[self._mesh.glued_vertex]
            load = self._velocities.load_of_stream_function(values)
        return self._project(load, self._boundary.lift(time))

    def from_vorticity(self, vorticity: Array, stream_function: Array, time: float) -> Array:
        """From a coarser level. An interpolated ψ has kinks, which would be spikes of vorticity.

        So `stream_function`, on the unglued vertices, gives only what vorticity cannot.
        """
        load = np.zeros(self._velocities.size)
        if self._boundary.is_slip.any() or self._velocities.loops.shape[1]:
            load = self._velocities.load_of_stream_function(stream_function)
        return self.with_vorticity(vorticity, load, time)

    def with_vorticity(self, vorticity: Array, load: Array, time: float) -> Array:
        """The same, from the `load` of that stream function."""
        load = self._load_of_vorticity(vorticity, load, time)
        return self._project(load, self._boundary.lift(time))

    def from_stream_function(self, values: Array, time: float) -> Array:
        """From ψ on the unglued vertices, with no solve unless it can jump or circulate."""
        lift = self._boundary.lift(time)
        streams = self._boundary.streams
        count = self._space.count
        circulates = (streams.spread.rows >= count).any() or lift[count:].any()
        if self._mesh.gluing or circulates or self._mesh.shapes.axis is not None:
            return self._project(self._velocities.load_of_stream_function(values), lift)
        is_given = np.bincount(streams.spread.rows, minlength=count) == 0
        piece = self._mesh.topology.component
        offset = np.zeros(len(lift))
        offset[:count] = values - lift[:count]
        offset[:count] -= means_by(piece, offset[:count], is_given)[piece]
        return streams.spread @ (streams.select @ offset) + lift

    def _load_of_vorticity(self, vorticity: Array, given: Array, time: float) -> Array:
        """`M w − b`, with the load `given` on slip walls and around loops."""
        mesh = self._mesh
        count = self._space.count
        piece = mesh.topology.component
        is_closed = np.bincount(piece, mesh.topology.on_boundary) == 0
        mean = is_closed * means_by(piece, vorticity, self._space.volumes)
        load = given.copy()
        load[:count] = self._velocities.vorticity_mass @ (vorticity - mean[piece])
        load[:count] -= self._boundary.motion(time).circulation
        load[:count] /= self._velocities.curl_factors
        slip = self._boundary.vertices[self._boundary.is_slip & ~self._boundary.is_axis]
        load[slip] = given[slip]

        # The vorticity does not determine the harmonic part, so that is taken from `given`.
        if len(load) > count and len(mesh.boundary_facets) == 0:
            loops = np.eye(len(load) - count, len(load), count)
            harmonic = np.array([self._project(loop, np.zeros(len(load))) for loop in loops])
            return load + np.linalg.solve(harmonic[:, count:], harmonic @ (given - load)) @ loops
        return given + self._mean_flow.without_momentum(load - given) if self._mean_flow else load
