"""Files from other projects, against facts that were measured with other readers."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from decflow.complexes import PlanarComplex, SurfaceComplex, TetComplex
from decflow.errors import MeshError
from decflow.io import read_mesh
from tests.io.support import area, assert_gives_its_row, index_of, sizes

SHARED = Path(__file__).resolve().parents[3] / "shared" / "meshes"
if not (SHARED / "index.csv").exists():
    pytest.skip("the shared meshes are absent", allow_module_level=True)

INDEX = index_of(SHARED)
REFUSED = {
    "freefem_plane_face_flags.ply": "non-manifold",
    "combspaces_cat_many_components.obj": "pinched",
    "geomcentral_moebius_quads.obj": "not orientable",
}
KINDS = {"flat xy": PlanarComplex, "tetrahedral": TetComplex}
TAG = re.compile(r"(\w+)(?:\((\d+)\))?=(\d+)(?:\[(\d+) interior\])?")


@pytest.mark.parametrize("name", [name for name in INDEX if name not in REFUSED])
def test_file_matches_the_index(name):
    row = INDEX[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mesh = read_mesh(SHARED / name)
    counts = {kind: int(count) for kind, _, count, _ in TAG.findall(row["cells"])}
    quads = sum(count for kind, count in counts.items() if kind.startswith("quad"))

    assert type(mesh) is KINDS.get(row["geometry"], SurfaceComplex)
    assert len(mesh.points) == int(row["used_vertices"])
    assert len(mesh.simplices(mesh.dimension)) == sum(counts.values()) + quads
    assert area(mesh) == pytest.approx(float(row["total_area_or_volume"]), rel=1e-9)
    assert mesh.betti_numbers[0] == int(row["components"])
    assert len(mesh.boundary_facets) == int(row["boundary_facets"])
    assert len(caught) == len(re.findall("Periodic", row["quirks"]))

    tags = TAG.findall(row["boundary_tags"])
    for label, number, count, interior in tags:
        facets = mesh.boundaries[label]
        assert len(facets) == int(count)
        assert len(np.setdiff1d(facets, mesh.boundary_facets)) == int(interior or 0)
        assert np.array_equal(mesh.boundaries[number or label], facets)
    if not re.search("Periodic|markers", row["quirks"]):
        assert len(mesh.boundaries) == len(tags)
    for label, number, count, _ in TAG.findall(row["region_tags"]):
        assert len(mesh.regions[label]) == len(mesh.regions[number or label]) == int(count) + quads


@pytest.mark.parametrize("name", REFUSED)
def test_file_is_refused_with_its_cause(name):
    with pytest.raises(MeshError, match=f"{name}.*{REFUSED[name]}"):
        read_mesh(SHARED / name)


@pytest.mark.parametrize("row", index_of(SHARED / "names").values(), ids=lambda row: row["file"])
def test_file_keeps_its_names(row):
    assert_gives_its_row(SHARED / "names", row)


def test_marked_layers_become_curves():
    mesh = read_mesh(SHARED / "triangle_la_layers.node")
    # The index counts 121 and 73 vertices, and an open curve has one edge fewer.
    assert sizes(mesh.boundaries).items() >= {"101": 120, "103": 72}.items()
