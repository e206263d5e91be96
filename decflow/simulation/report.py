"""One table of what crosses each boundary."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from decflow.boundary.assignment import UNNAMED, unnamed_facets
from decflow.complexes import Complex
from decflow.complexes.revolution import axis_facets
from decflow.equations.flow.crossing import entering
from decflow.equations.flow.system import FlowSystem
from decflow.errors import DecflowError
from decflow.fields.field import boundary_mean
from decflow.support.typing import Array
from decflow.systems.system import System

_NEGLIGIBLE = 1e-13  # of a quantity's largest entry; a smaller one shows as 0


class _Quantity(NamedTuple):
    headings: list[str]  # one for each component
    on: Callable[[str], Any]  # a boundary's name
    is_conserved: bool


def _quantities(system: System, state: Array, time: float, is_steady: bool) -> list[_Quantity]:
    found = []
    mesh = system.hodge.mesh
    if isinstance(system, FlowSystem):
        pressure = system.field("pressure", state, time)
        forces = [f"force {axis}" for axis in "xyz"[: mesh.points.shape[1]]]

        def mean_pressure(name: str) -> float:
            facets = unnamed_facets(mesh) if name is UNNAMED else mesh.boundaries[name]
            return boundary_mean(pressure, facets, name)

        found += [
            _Quantity(["flow rate"], lambda name: entering(system, state, name).fluxes.sum(), True),
            _Quantity(["mean pressure"], mean_pressure, False),
        ]
        if mesh.points.shape[1] == mesh.dimension:
            found.append(_Quantity(forces, lambda name: system.force(name, state, time), False))

    def inflow(field: str, name: str) -> float:
        conducted = system.total_flux(name, state, time, field, is_steady)
        return conducted + system.carried_flux(name, state, time, field)

    of_the_flow = system.formulation.field_names if isinstance(system, FlowSystem) else ()
    for field in (name for name in system.field_names if name not in of_the_flow):
        heading = "heat flow" if field == "temperature" else f"flow of {field}"
        found.append(_Quantity([heading], partial(inflow, field), True))
    return found


def _partition(mesh: Complex, names: list[str]) -> list[str]:
    """Names that cover the outer boundary once, the largest first; none if there are no such."""
    is_left = mesh.topology.cells_per_facet == 1
    is_left[axis_facets(mesh)] = False
    is_left[unnamed_facets(mesh)] = False
    is_on_axis = np.isin(np.arange(len(is_left)), axis_facets(mesh))
    chosen: list[str] = [name for name in names if name is UNNAMED]
    named = [name for name in names if name is not UNNAMED]
    for name in sorted(named, key=lambda name: -len(mesh.boundaries[name])):
        facets = mesh.boundaries[name]
        if (is_left | is_on_axis)[facets].all():
            is_left[facets] = False
            chosen.append(name)
    return [] if is_left.any() else chosen


def _values(quantity: _Quantity, names: list[str]) -> Array:
    """`(names, components)`; NaN where there is no such value, as a solid has no pressure."""
    values = np.full((len(names), len(quantity.headings)), np.nan)
    for row, name in enumerate(names):
        try:
            values[row] = quantity.on(name)
        except DecflowError:
            continue
    return values


def boundary_table(system: System, state: Array, time: float, is_steady: bool) -> str:
    """The text of `Simulation.report`."""
    mesh = system.hodge.mesh
    on_axis = axis_facets(mesh)
    names = [name for name, part in mesh.boundaries.items() if not np.isin(part, on_axis).all()]
    names += [UNNAMED] * bool(len(unnamed_facets(mesh)))
    found = [(each, _values(each, names)) for each in _quantities(system, state, time, is_steady)]
    found = [(quantity, values) for quantity, values in found if np.isfinite(values).any()]
    if not found:
        raise DecflowError(
            "There is nothing to report: that needs a boundary, and a flow or a diffusing scalar."
        )
    partition = _partition(mesh, names)
    is_counted = np.array([any(name is each for each in partition) for name in names])

    columns = [["boundary", *(n if n.isprintable() else repr(n) for n in names), "balance"]]
    for quantity, values in found:
        totals = values[is_counted].sum(axis=0)
        values[np.abs(values) <= _NEGLIGIBLE * np.abs(np.nan_to_num(values)).max()] = 0
        for heading, column, total in zip(quantity.headings, values.T, totals, strict=True):
            cells = ["-" if np.isnan(value) else f"{value:.6g}" for value in [*column, total]]
            columns.append([heading, *cells[:-1], cells[-1] if quantity.is_conserved else ""])
    widths = [max(map(len, column)) for column in columns]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in zip(*columns, strict=True)
    ]
    if not partition:
        lines[-1] = "There is no balance, since the names of the boundaries overlap."
    elif not is_counted.all():
        others = ", ".join(
            repr(name) for name in np.array(names, dtype=object)[~is_counted].tolist()
        )
        lines.append(f"The balance leaves out what overlaps the others or lies inside: {others}.")
    return "\n".join(lines)
