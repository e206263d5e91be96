"""The views of a Gmsh file: values by node or by element, one section for each time step."""

import re
from collections.abc import Iterator

import numpy as np

from decflow.io.formats.gmsh.sections import GmshFile
from decflow.io.numeric import BinaryCursor, TextCursor, damaged, numbers, whole
from decflow.io.raw import DataArray
from decflow.io.source import decode

_LINE = re.compile(rb"\s*([^\r\n]*)\r?\n")
_NUMPY_REPR = re.compile(rb"np\.\w+\(([^)]*)\)")  # how meshio 5.3 writes numbers under NumPy 2
_AT_NODES = {"NodeData": True, "ElementData": False}


def arrays(file: GmshFile) -> Iterator[DataArray]:
    """The last time step of each view. A step may come in several sections, one a partition."""
    for section, is_at_nodes in _AT_NODES.items():
        views: dict[str, dict[int, list[DataArray]]] = {}
        for body in file.bodies(section):
            step, array = _view(file, body, f"${section}", is_at_nodes)
            views.setdefault(array.name, {}).setdefault(step, []).append(array)
        for steps in views.values():
            parts = steps[max(steps)]
            yield parts[0]._replace(
                values=np.concatenate([part.values for part in parts]),
                ids=np.concatenate([np.asarray(part.ids) for part in parts]),
            )
    for body in file.bodies("ElementNodeData"):
        yield DataArray(_tags(body, "$ElementNodeData")[0], False, np.empty(0))


def _tags(body: bytes, what: str) -> tuple[str, list[float], list[int], int]:
    """The name, the real and the integer tags, and where the values start."""
    position = 0

    def line() -> bytes:
        nonlocal position
        found = _LINE.match(body, position)
        if found is None:
            raise damaged(f"{what} ends within its tags")
        position = found.end()
        return found[1]

    strings, reals, integers = ([line() for _ in range(int(line()))] for _ in range(3))
    name = decode(strings[0]) if strings else ""
    return name, list(map(float, reals)), list(map(int, integers)), position


def _view(file: GmshFile, body: bytes, what: str, is_at_nodes: bool) -> tuple[int, DataArray]:
    name, reals, (step, width, count, *_), start = _tags(body, what)
    if file.order is None:
        cursor = TextCursor(numbers(_NUMPY_REPR.sub(rb"\1", body[start:]), what), what)
        rows = cursor.take("f8", count * (1 + width)).reshape(count, 1 + width)
        cursor.finish()
        ids, values = whole(rows[:, 0], what), rows[:, 1:]
    else:
        layout = np.dtype([("id", "i4"), ("values", "f8", (width,))])
        records = BinaryCursor(body, what, file.order, start).records(layout, count)
        ids, values = records["id"], records["values"]
    return step, DataArray(name, is_at_nodes, values, ids, reals[0] if reals else 0.0)
