"""Fields as a VTU file."""

from collections.abc import Sequence
from typing import Any

from decflow.errors import DecflowError
from decflow.fields.revolution import SweptMesh
from decflow.support.files import PathLike, as_path, atomic, protect
from decflow.writers.vtk import SIGNATURE, vtu_content

_MERIDIANS = 48  # of a swept body; its radius is then right to 0.2 %


def write_fields(
    path: PathLike, fields: Sequence[Any], overwrite: bool, swept: bool = False
) -> None:
    """Write `fields_content`. Only a VTU file of decflow's is replaced, unless `overwrite`."""
    if as_path(path).suffix != ".vtu":
        raise DecflowError(
            f"write needs a file name that ends in .vtu, not {path}. "
            "For a .pvd series, add a TimeSeries callback."
        )
    protect(path, overwrite=overwrite, signature=SIGNATURE)
    content = fields_content(fields, swept)
    with atomic(path) as stream:
        stream.write(content)


def fields_content(fields: Sequence[Any], swept: bool = False) -> bytes:
    """The VTU file of fields on one mesh, with periodic sides apart.

    A polynomial field is written at all nodes of the subdivided mesh, with the mean where it jumps.
    A field that is defined on some cells only gets a cell array `NAME_support`, 1 on those.
    """
    if not fields:
        raise DecflowError("A VTU file needs at least one field. Name one of sim.field_names.")
    mesh = fields[0].mesh.unglued
    points = mesh.points
    cells = mesh.simplices(mesh.dimension)
    point_data = {
        field.name: field.unglued_values
        for field in fields
        if field.centers is None or field._is_polynomial
    }
    cell_data = {
        f"{field.name}_support": field.support for field in fields if field.support is not None
    }
    cell_data |= {field.name: field.values for field in fields if field.centers is not None}
    if swept:
        if mesh.shapes.axis is None:
            raise DecflowError("swept=True is for a body of revolution, from mesh.revolved().")
        body = SweptMesh(points, cells, mesh.shapes.axis, _MERIDIANS)
        points = body.points
        cells = body.cells
        point_data = {name: body.point_values(values) for name, values in point_data.items()}
        cell_data = {name: body.cell_values(values) for name, values in cell_data.items()}
    return vtu_content(points, cells, point_data, cell_data, time=fields[0].time)
