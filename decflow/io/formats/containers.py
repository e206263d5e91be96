"""Opening HDF5 and netCDF files, whose libraries the extra `formats` installs."""

import importlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from decflow.errors import MeshError
from decflow.io.numeric import damaged
from decflow.io.source import Source, decode
from decflow.support.typing import Array


def missing_library(name: str | None) -> MeshError:
    """The error for a format whose library is not installed."""
    return MeshError(
        f"Its format needs {name}. Run: pip install {name}, or install decflow[formats]."
    )


@contextmanager
def _library(name: str, source: Source) -> Iterator[Any]:
    """The module. What it raises about the file is reported as damage."""
    try:
        module = importlib.import_module(name)
    except ImportError as error:
        raise missing_library(name) from error
    try:
        yield module
    except (OSError, KeyError, RuntimeError, AttributeError) as error:
        raise damaged(f"{name} failed on {source.path.name} ({str(error)[:200]})") from error


@contextmanager
def hdf5(source: Source) -> Iterator[Any]:
    """The file as an `h5py.File`."""
    with _library("h5py", source) as h5py, h5py.File(io.BytesIO(source.data), "r") as file:
        yield file


@contextmanager
def netcdf(source: Source) -> Iterator[Any]:
    """The file as a `netCDF4.Dataset`. Read from disk, a truncated one would give zeros."""
    with _library("netCDF4", source) as module, module.Dataset("mesh", memory=source.data) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        yield file


def fixed_width_names(table: Array) -> list[str]:
    """The names in a table of characters, one a row, padded with blanks or ended by a zero."""
    return [decode(row.tobytes().partition(b"\0")[0]) for row in table]
