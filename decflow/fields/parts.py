"""Fields that exist only on a surface in a solid, such as the shear on a wall."""

import numpy as np

from decflow.complexes import Complex
from decflow.complexes.elements import elements_of
from decflow.fields.field import Field, element_field
from decflow.fields.sections import boundary_section
from decflow.fields.support import sides_of
from decflow.support.typing import Array


def boundary_field(
    mesh: Complex, facets: Array, vertices: Array, nodal: Array, name: str, time: float = 0.0
) -> Field:
    """A polynomial on each face of an element that some `facets` of tetrahedra make up.

    Row `i` of `nodal`, shape `(faces, nodes, ...)`, holds its values at `vertices[i]`, the nodes of
    one face. Faces and nodes may be in any order, and faces may repeat.
    """
    elements = elements_of(mesh)
    sides = sides_of(mesh, facets, None, name, both=False)
    wanted = elements.nodes[sides.owners[:, None], sides.local_nodes(elements)]
    labels = np.unique(np.sort(np.vstack([wanted, vertices])), axis=0, return_inverse=True)[
        1
    ].ravel()
    row_of_label = np.empty(labels.max() + 1, dtype=np.intp)
    row_of_label[labels[len(wanted) :]] = np.arange(len(vertices))
    rows = row_of_label[labels[: len(wanted)]]
    ranks = np.argsort(np.argsort(wanted))
    columns = np.take_along_axis(np.argsort(vertices[rows]), ranks, axis=1)
    section = boundary_section(mesh, sides)
    return element_field(
        section.mesh, nodal[rows[:, None], columns], name, section.plane, time=time
    )
