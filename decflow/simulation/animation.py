"""An animation from the VTU files of a time series."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from decflow.complexes import Complex, PlanarComplex, SurfaceComplex, TetComplex
from decflow.errors import DecflowError
from decflow.fields.animation import Animation, animate
from decflow.fields.field import Field
from decflow.support.checks import check_choice
from decflow.support.files import PathLike


def animate_series(
    frames: Sequence[tuple[float, Path]], path: PathLike | None, field: str | None, **options: Any
) -> Animation:
    """Animate one field of a series of `(time, VTU file)`; the rest is as in `animate`.

    `field` may be None if the files hold only one.
    """
    if not frames:
        raise DecflowError("This time series has no frames yet. Run its simulation first.")
    return animate(_read_fields(frames, field), path, **options)


def _read_fields(frames: Sequence[tuple[float, Path]], name: str | None) -> Iterator[Field]:
    mesh = None
    for time, file in frames:
        data = _read(file)
        mesh = mesh or _mesh_of(data.points, data.cells[0].data)
        names = list(data.point_data | data.cell_data)
        names = [each for each in names if each not in [f"{n}_support" for n in names]]
        name = names[0] if name is None and len(names) == 1 else name
        check_choice("field", name, *names)
        centers = None if name in data.point_data else mesh.geometry.corners.mean(axis=1)
        values = data.point_data[name] if centers is None else data.cell_data[name][0]
        values = values.reshape(len(values), -1)
        values = values[:, 0] if values.shape[1] == 1 else values[:, : mesh.points.shape[1]]
        marks = data.cell_data.get(f"{name}_support")
        support = None if marks is None else marks[0].ravel() > 0
        yield Field(mesh, values, str(name), time=time, centers=centers, support=support)


def _read(file: Path) -> Any:
    import meshio

    try:
        return meshio.vtu.read(file)
    except (OSError, ValueError, SyntaxError, meshio.ReadError) as error:
        raise DecflowError(
            f"Cannot read {file}, a frame of the time series: {error}. Run the simulation again."
        ) from error


def _mesh_of(points: Any, cells: Any) -> Complex:
    if cells.shape[1] == 4:
        return TetComplex(points, cells)
    if np.any(points[:, 2]):
        return SurfaceComplex(points, cells)
    return PlanarComplex(points[:, :2], cells)
