"""A simulation's fields as a VTU file."""

from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.support.files import PathLike, as_path, atomic, protect
from decflow.writers.vtk import SIGNATURE, vtu_content


def write_fields(path: PathLike, fields: list[Field], overwrite: bool) -> None:
    """Write `fields_content`. Only a VTU file of decflow's is replaced, unless `overwrite`."""
    if as_path(path).suffix != ".vtu":
        raise DecflowError(
            f"write needs a file name that ends in .vtu, not {path}. "
            "For a .pvd series, add a TimeSeries callback."
        )
    protect(path, overwrite=overwrite, signature=SIGNATURE)
    content = fields_content(fields)
    with atomic(path) as stream:
        stream.write(content)


def fields_content(fields: list[Field]) -> bytes:
    """The VTU file of fields on one mesh, with periodic sides apart.

    A field of high order is written on the subdivided mesh, so with all of its nodes. A field that
    is defined on some cells only gets a cell array `NAME_support`, which is 1 on those.
    """
    if not fields:
        raise DecflowError("A VTU file needs at least one field. Name one of sim.field_names.")
    mesh = fields[0].mesh.unglued
    point_data = {field.name: field.unglued_values for field in fields if field.centers is None}
    cell_data = {field.name: field.values for field in fields if field.centers is not None}
    supports = {
        f"{field.name}_support": field.support for field in fields if field.support is not None
    }
    cells = mesh.simplices(mesh.dimension)
    return vtu_content(mesh.points, cells, point_data, supports | cell_data, time=fields[0].time)
