"""The checkpoint file: a NumPy `.npz` archive with a JSON header, and no pickle.

It holds the header `decflow_checkpoint`, the mesh's `points` and `cells`, the `state`, the
`residual` of that state, and the integrator's memory: a user's entries as `memory.NAME`, and the
built-in records as `record.KEY.ATTRIBUTE`. Version 1 had no residual, records or star's order.
Version 2 did not say where each unknown lives, or whether the mesh is revolved.
"""

import io
import json
import math
import zipfile
from typing import Any, NamedTuple

import attrs
import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.errors import DecflowError
from decflow.integrators.consistency import ConstraintLinearization
from decflow.integrators.history import PastStates
from decflow.integrators.linearization import Linearization
from decflow.integrators.memory import Memory, Record
from decflow.integrators.midpoint import LastRate
from decflow.integrators.pseudo_time import PseudoTime
from decflow.integrators.runge_kutta import FastestMode
from decflow.integrators.step_control import StepSize
from decflow.simulation import checkpoint_v1
from decflow.simulation.progress import Progress
from decflow.support.files import PathLike, as_path, atomic, protect
from decflow.support.typing import Array
from decflow.systems.system import System

VERSION = 3
_HEADER = "decflow_checkpoint"
SIGNATURE = f"{_HEADER}.npy".encode()
_SAME_POINT = 1e-12  # of the mesh's extent: another machine may generate it with other round-off
_REVOLVED = {None: "not revolved", 0: "revolved about x", 1: "revolved about y"}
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
_RECORDS: dict[str, Any] = {
    kind.key: kind
    for kind in (
        ConstraintLinearization,
        FastestMode,
        LastRate,
        Linearization,
        PastStates,
        PseudoTime,
        StepSize,
    )
}
# What zipfile, NumPy and json raise for bytes that are not what they expect.
_DAMAGE = (OSError, EOFError, LookupError, TypeError, ValueError, RuntimeError, zipfile.BadZipFile)


class Saved(NamedTuple):
    """What a checkpoint holds of a run."""

    progress: Progress
    callbacks: Any
    residual: Array | None  # on the free unknowns, with the data of the run that saved it
    is_verified: bool  # whether it is known to hold its unknowns in the same places as the system


def _layout(system: System) -> dict[str, Any]:
    return {"unknowns": list(system.blocks), "size": system.constraints.spread.shape[0]}


def _plain_array(value: Any) -> Array:
    array = np.asarray(value)
    if array.dtype.hasobject:
        raise TypeError(f"the integrator's memory holds a {type(value).__name__}")
    return array


def _attributes(record: Any) -> dict[str, Any]:
    return attrs.asdict(record, recurse=False)


def save(
    path: PathLike, system: System, progress: Progress, callbacks: Any, overwrite: bool
) -> None:
    """Write a checkpoint atomically. `callbacks` is their state, as plain JSON values."""
    protect(path, overwrite=overwrite, signature=SIGNATURE)
    loose = {k: v for k, v in progress.memory.items() if not isinstance(v, Record)}
    records = {
        key: {name: value for name, value in _attributes(record).items() if value is not None}
        for key, record in progress.memory.items()
        if isinstance(record, Record)
    }
    mesh = system.hodge.mesh
    with np.errstate(all="ignore"):
        residual = system.collect @ system.residual(progress.state, progress.time)
    header = {
        "format_version": VERSION,
        "time": progress.time,
        "steps": progress.steps,
        "integrator": progress.integrator,
        "memory": list(loose),
        "records": {key: list(values) for key, values in records.items()},
        "order": elements_of(mesh).order,
        "origin": progress.origin,
        "least_scales": progress.least_scales,
        "layout": _layout(system),
        "places": system.places,
        "axis": mesh.shapes.axis,
        "callbacks": callbacks,
    }
    try:
        arrays: dict[str, Any] = {
            _HEADER: np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            "points": mesh.points,
            "cells": mesh.simplices(mesh.dimension),
            "state": progress.state,
            "residual": residual,
            **{f"memory.{name}": _plain_array(value) for name, value in loose.items()},
            **{
                f"record.{key}.{name}": _plain_array(value)
                for key, values in records.items()
                for name, value in values.items()
            },
        }
    except (TypeError, ValueError) as error:
        raise DecflowError(
            f"Cannot save {path}: {error}. A callback's state must be plain JSON values, and an "
            "integrator's memory numbers and arrays."
        ) from error
    with atomic(path) as stream:
        np.savez(stream, **arrays)


def _member(archive: zipfile.ZipFile, name: str) -> Array:
    """One array. It is read whole, so that its CRC is verified before it is parsed."""
    info = archive.getinfo(f"{name}.npy")
    if info.compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"{name} is compressed")
    return np.lib.format.read_array(io.BytesIO(archive.read(info)), allow_pickle=False)


def _value(archive: zipfile.ZipFile, name: str) -> Any:
    array = _member(archive, name)
    return array if array.ndim else array.item()


def _memory(archive: zipfile.ZipFile, header: dict[str, Any]) -> Memory:
    memory = {name: _value(archive, f"memory.{name}") for name in header["memory"]}
    if header["format_version"] == 1:
        return checkpoint_v1.migrated(memory, header["integrator"])
    for key, names in dict(header["records"]).items():
        memory[key] = _RECORDS[key](**{n: _value(archive, f"record.{key}.{n}") for n in names})
    return memory


def _parse(archive: zipfile.ZipFile) -> tuple[Progress, dict[str, Any]]:
    """The progress; and the header, with the other arrays added."""
    header = json.loads(_member(archive, _HEADER).tobytes())
    if header["format_version"] not in (1, 2, VERSION):
        raise DecflowError(
            f"{archive.filename} has checkpoint format version {header['format_version']!r}, and "
            f"this decflow reads versions 1 to {VERSION}. Upgrade decflow."
        )
    state = _member(archive, "state")
    if not (
        all(isinstance(header[name], kind) for name, kind in _ENTRIES.items())
        and all({"label", "fired", "state"} <= set(entry) for entry in header["callbacks"])
        and isinstance(header.get("places", {}), dict)
        and header.get("axis") in (None, 0, 1)
        and state.shape == (header["layout"]["size"],)
        and np.isfinite(state).all()
        and math.isfinite(header["time"])
    ):
        raise ValueError("the header and the state do not agree")
    progress = Progress(
        state,
        header["time"],
        header["steps"],
        header["integrator"],
        _memory(archive, header),
        header["origin"],
        tuple(header["least_scales"]),
    )
    arrays = ["points", "cells"] + ["residual"] * (header["format_version"] > 1)
    return progress, header | {name: _member(archive, name) for name in arrays}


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
    tolerance = _SAME_POINT * mesh.geometry.extent + 4 * mesh.geometry.round_off
    return (
        np.array_equal(cells, mesh.simplices(mesh.dimension))
        and points.shape == mesh.points.shape
        and np.abs(points - mesh.points).max() <= tolerance
    )


def load(path: PathLike, system: System) -> Saved:
    """Read a checkpoint, and check that it belongs to the mesh and the unknowns of `system`."""
    progress, saved = _read(path)
    order = saved.get("order", 1)
    if order != (own := elements_of(system.hodge.mesh).order):
        raise DecflowError(
            f"The checkpoint {path} belongs to a Hodge star of order {order}, not "
            f"{own}. Restore it into a simulation of order {order}, and "
            "start the new one from that: Simulation(equation, initial=restored)."
        )
    if not _is_same_mesh(system.hodge.mesh, saved["points"], saved["cells"]):
        raise DecflowError(
            f"The checkpoint {path} belongs to another mesh, of {len(saved['points'])} vertices. "
            "Restore it into a simulation on the mesh that it was saved from."
        )
    if saved.get("axis") != system.hodge.mesh.shapes.axis:
        raise DecflowError(
            f"The checkpoint {path} belongs to a mesh that is {_REVOLVED[saved.get('axis')]}, and "
            f"this one is {_REVOLVED[system.hodge.mesh.shapes.axis]}. Restore it into a simulation "
            "on the mesh that it was saved from."
        )
    if saved["layout"] != _layout(system):
        raise DecflowError(
            f"The checkpoint {path} belongs to another equation, with the unknowns "
            f"{saved['layout'].get('unknowns')}. Restore it into a simulation of the same kind."
        )
    places = saved.get("places", system.places)
    for name in system.blocks:
        then, now = (each.get(name, "at all vertices") for each in (places, system.places))
        if then != now:
            raise DecflowError(
                f"The checkpoint {path} holds {name!r} {then}, and this equation has it {now}. "
                "Restore it into a simulation with the same solids and the same kind of unknowns."
            )
    is_verified = "places" in saved or not system.has_solids
    return Saved(progress, saved["callbacks"], saved.get("residual"), is_verified)
