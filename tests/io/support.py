"""What the tests of mesh files share."""

from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"


def area(mesh):
    return mesh.volumes(mesh.dimension).sum()


def sizes(parts):
    return {name: len(indices) for name, indices in parts.items()}


def midpoints(mesh, name):
    """The centers of a boundary's facets, as a sorted list."""
    facets = mesh.simplices(mesh.dimension - 1)[mesh.boundaries[name]]
    return sorted(np.round(mesh.points[facets].mean(axis=1), 9).tolist())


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
