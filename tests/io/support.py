"""What the tests of mesh files share."""

import csv
from pathlib import Path

import numpy as np
import pytest

from decflow import MeshError, read_mesh

DATA = Path(__file__).parent / "data"


def area(mesh):
    return mesh.volumes(mesh.dimension).sum()


def sizes(parts):
    return {name: len(indices) for name, indices in parts.items()}


def midpoints(mesh, name):
    """The centers of a boundary's facets, as a sorted list."""
    facets = mesh.simplices(mesh.dimension - 1)[mesh.boundaries[name]]
    return sorted(np.round(mesh.points[facets].mean(axis=1), 9).tolist())


def index_of(folder):
    """The rows of the folder's `index.csv`, by file."""
    return {
        row["file"]: row for row in csv.DictReader((folder / "index.csv").read_text().splitlines())
    }


def assert_gives_its_row(folder, row):
    if row["vertices"].startswith("refuse:"):
        with pytest.raises(MeshError, match=row["vertices"].removeprefix("refuse:")):
            read_mesh(folder / row["file"])
        return
    mesh = read_mesh(folder / row["file"])
    assert len(mesh.points) == int(row["vertices"])
    assert len(mesh.simplices(mesh.dimension)) == int(row["cells"])
    assert area(mesh) == pytest.approx(float(row["total_measure"]), rel=1e-4)
    for key in ("boundaries", "regions"):
        pairs = (entry.split("=") for entry in row[key].split(";") if entry)
        assert sizes(getattr(mesh, key)).items() >= {(name, int(size)) for name, size in pairs}


def gmsh22(points, elements, names=(), extra=""):
    """The text of a Gmsh 2.2 file. An element is (type, group, node, node, ...), counted from 1."""
    sections = {
        "PhysicalNames": [f'{dimension} {tag} "{name}"' for dimension, tag, name in names],
        "Nodes": [" ".join(map(str, [i, *point, 0][:4])) for i, point in enumerate(points, 1)],
        "Elements": [
            " ".join(map(str, [i, kind, 2, group, 1, *nodes]))
            for i, (kind, group, *nodes) in enumerate(elements, 1)
        ],
    }
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for name, lines in sections.items():
        text += "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])
    return text + extra
