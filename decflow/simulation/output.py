"""A simulation's fields as a VTU file."""

from decflow.errors import DecflowError
from decflow.fields import Field
from decflow.io.vtk import SIGNATURE, write_vtu
from decflow.support.files import PathLike, as_path, protect


def write_fields(path: PathLike, fields: list[Field], overwrite: bool) -> None:
    if as_path(path).suffix != ".vtu" or not fields:
        raise DecflowError(
            f"write needs at least one field and a file name that ends in .vtu, not {path}. "
            "For a .pvd series, add a TimeSeries callback."
        )
    protect(path, overwrite=overwrite, signature=SIGNATURE)
    mesh = fields[0].mesh.unglued
    write_vtu(
        path,
        mesh.points,
        mesh.simplices(mesh.dimension),
        {field.name: field.unglued_values for field in fields if field.centers is None},
        {field.name: field.values for field in fields if field.centers is not None},
        time=fields[0].time,
    )
