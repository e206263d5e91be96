"""The checkpoint file: a NumPy `.npz` archive with a JSON header, and no pickle.

Version 1 holds the header `decflow_checkpoint`, the mesh's `points` and `cells`, the `state`, and
the integrator's memory as `memory.NAME`.
"""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from decflow._files import PathLike, atomic, protect
from decflow._typing import Array
from decflow.equations.system import System
from decflow.errors import DecflowError
from decflow.integrators.integrator import Memory

VERSION = 1
_HEADER = "decflow_checkpoint"


class Progress(NamedTuple):
    """All that changes in a step. It is replaced whole, so an interrupt cannot tear it."""

    state: Array
    time: float = 0.0
    steps: int = 0
    integrator: str = ""  # whose memory this is
    memory: Memory = {}


def _layout(system: System) -> dict[str, Any]:
    return {"unknowns": list(system.blocks), "size": system.constraints.spread.shape[0]}


def save(
    path: PathLike, system: System, progress: Progress, callbacks: Any, overwrite: bool
) -> None:
    protect(path, overwrite=overwrite, signature=_HEADER.encode())
    header = {
        "format_version": VERSION,
        "time": progress.time,
        "steps": progress.steps,
        "integrator": progress.integrator,
        "layout": _layout(system),
        "callbacks": callbacks,
    }
    mesh = system.hodge.mesh
    try:
        arrays = {
            _HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            "points": mesh.points,
            "cells": mesh.simplices(mesh.dimension),
            "state": progress.state,
            **{f"memory.{name}": np.asarray(value) for name, value in progress.memory.items()},
        }
        if any(array.dtype.hasobject for array in arrays.values()):
            raise TypeError("an integrator's memory must hold only numbers and arrays")
    except TypeError as error:
        raise DecflowError(f"Cannot save {path}: {error}. Keep only plain values.") from error
    with atomic(path) as stream:
        np.savez(stream, **arrays)


def _read(path: PathLike) -> tuple[dict[str, Any], dict[str, Array]]:
    try:
        with Path(path).open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays[_HEADER].tobytes())
        if header["format_version"] != VERSION:
            raise DecflowError(
                f"{path} has checkpoint format version {header['format_version']}, and this "
                f"decflow reads version {VERSION}. Upgrade decflow."
            )
        if {"points", "cells", "state"} - arrays.keys():
            raise KeyError("an array")
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DecflowError(f"Cannot open the checkpoint {path}: {error.strerror}.") from error
    except (
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise DecflowError(
            f"{path} is truncated, damaged or not a decflow checkpoint. Restore an intact one."
        ) from error
    return header, arrays


def load(path: PathLike, system: System) -> tuple[Progress, Any]:
    header, arrays = _read(path)
    mesh = system.hodge.mesh
    if not (
        np.array_equal(arrays["cells"], mesh.simplices(mesh.dimension))
        and arrays["points"].shape == mesh.points.shape
        and np.abs(arrays["points"] - mesh.points).max() <= 1e-12 * mesh._geometry.extent
    ):
        raise DecflowError(
            f"The checkpoint {path} belongs to another mesh, of {len(arrays['points'])} vertices. "
            "Restore it into a simulation on the mesh that it was saved from."
        )
    if header["layout"] != _layout(system):
        raise DecflowError(
            f"The checkpoint {path} belongs to another equation, with the unknowns "
            f"{header['layout']['unknowns']}. Restore it into a simulation of the same kind."
        )
    memory = {
        name.removeprefix("memory."): value if value.ndim else value.item()
        for name, value in arrays.items()
        if name.startswith("memory.")
    }
    progress = Progress(
        arrays["state"], header["time"], header["steps"], header["integrator"], memory
    )
    return progress, header["callbacks"]
