"""The checkpoint file: a NumPy `.npz` archive with a JSON header, and no pickle.

Version 1 holds the header `decflow_checkpoint`, the mesh's `points` and `cells`, the `state`, and
the integrator's memory as `memory.NAME`.
"""

import io
import json
import math
import zipfile
from typing import Any

import numpy as np

from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.simulation.progress import Progress
from decflow.support.files import PathLike, as_path, atomic, protect
from decflow.support.typing import Array
from decflow.systems.system import System

VERSION = 1
_HEADER = "decflow_checkpoint"
SIGNATURE = f"{_HEADER}.npy".encode()
_ENTRIES = {
    "time": float,
    "steps": int,
    "integrator": str,
    "memory": list,
    "origin": str,
    "least_scales": list,
    "layout": dict,
    "callbacks": list,
}
# What zipfile, NumPy and json raise for bytes that are not what they expect.
_DAMAGE = (OSError, EOFError, LookupError, TypeError, ValueError, RuntimeError, zipfile.BadZipFile)


def _layout(system: System) -> dict[str, Any]:
    return {"unknowns": list(system.blocks), "size": system.constraints.spread.shape[0]}


def _plain_array(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.hasobject:
        raise TypeError(f"the integrator's memory holds a {type(value).__name__}")
    return array


def save(
    path: PathLike, system: System, progress: Progress, callbacks: Any, overwrite: bool
) -> None:
    protect(path, overwrite=overwrite, signature=SIGNATURE)
    header = {
        "format_version": VERSION,
        "time": progress.time,
        "steps": progress.steps,
        "integrator": progress.integrator,
        "memory": list(progress.memory),
        "origin": progress.origin,
        "least_scales": progress.least_scales,
        "layout": _layout(system),
        "callbacks": callbacks,
    }
    mesh = system.hodge.mesh
    try:
        arrays: dict[str, Any] = {
            _HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            "points": mesh.points,
            "cells": mesh.simplices(mesh.dimension),
            "state": progress.state,
            **{f"memory.{name}": _plain_array(value) for name, value in progress.memory.items()},
        }
    except (TypeError, ValueError) as error:
        raise DecflowError(
            f"Cannot save {path}: {error}. A callback's state must be plain JSON values, and an "
            "integrator's memory numbers and arrays."
        ) from error
    with atomic(path) as stream:
        np.savez(stream, **arrays)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    """One array. Reading it whole checks its checksum before any of it is believed."""
    info = archive.getinfo(f"{name}.npy")
    if info.compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"{name} is compressed")
    return np.lib.format.read_array(io.BytesIO(archive.read(info)), allow_pickle=False)


def _parse(archive: zipfile.ZipFile) -> tuple[Progress, dict[str, Any]]:
    """The progress; and the header, with the mesh's arrays added."""
    header = json.loads(_member(archive, _HEADER).tobytes())
    if header["format_version"] != VERSION:
        raise DecflowError(
            f"{archive.filename} has checkpoint format version {header['format_version']!r}, and "
            f"this decflow reads version {VERSION}. Upgrade decflow."
        )
    state = _member(archive, "state")
    if not (
        all(isinstance(header[name], kind) for name, kind in _ENTRIES.items())
        and all({"label", "fired", "state"} <= set(entry) for entry in header["callbacks"])
        and state.shape == (header["layout"]["size"],)
        and np.isfinite(state).all()
        and math.isfinite(header["time"])
    ):
        raise ValueError("the header and the state do not agree")
    memory = {name: _member(archive, f"memory.{name}") for name in header["memory"]}
    progress = Progress(
        state,
        header["time"],
        header["steps"],
        header["integrator"],
        {name: value if value.ndim else value.item() for name, value in memory.items()},
        header["origin"],
        tuple(header["least_scales"]),
    )
    return progress, header | {name: _member(archive, name) for name in ("points", "cells")}


def _read(path: PathLike) -> tuple[Progress, dict[str, Any]]:
    try:
        with zipfile.ZipFile(as_path(path)) as archive:
            return _parse(archive)
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DecflowError(
            f"Cannot open the checkpoint {path}: {error.strerror}. Check its name."
        ) from error
    except _DAMAGE as error:
        raise DecflowError(
            f"{path} is truncated, damaged or not a decflow checkpoint. Restore an intact one."
        ) from error


def _is_same_mesh(mesh: Complex, points: Array, cells: Array) -> bool:
    geometry = mesh.geometry
    return (
        np.array_equal(cells, mesh.simplices(mesh.dimension))
        and points.shape == mesh.points.shape
        and np.abs(points - mesh.points).max() <= 1e-12 * geometry.extent + 4 * geometry.round_off
    )


def load(path: PathLike, system: System) -> tuple[Progress, Any]:
    """The progress, and what the callbacks saved."""
    progress, saved = _read(path)
    if not _is_same_mesh(system.hodge.mesh, saved["points"], saved["cells"]):
        raise DecflowError(
            f"The checkpoint {path} belongs to another mesh, of {len(saved['points'])} vertices. "
            "Restore it into a simulation on the mesh that it was saved from."
        )
    if saved["layout"] != _layout(system):
        raise DecflowError(
            f"The checkpoint {path} belongs to another equation, with the unknowns "
            f"{saved['layout'].get('unknowns')}. Restore it into a simulation of the same kind."
        )
    return progress, saved["callbacks"]
