import gzip

import numpy as np
import pytest

from decflow.errors import DecflowWarning
from decflow.io import read_mesh
from tests.io.support import DATA, gmsh22, midpoints


@pytest.mark.parametrize(
    ("name", "betti_numbers"),
    [
        ("periodic22.msh", (1, 1, 0)),  # this version saves the pairing of named sides only
        ("periodic40.msh", (1, 2, 1)),
        ("periodic41_binary.msh", (1, 2, 1)),
        ("netgen_periodic.vol.gz", (1, 2, 1)),
    ],
)
def test_the_call_in_the_warning_joins_the_sides(name, betti_numbers):
    with pytest.warns(DecflowWarning, match=r'use mesh\.periodic\("L", "R"\)') as caught:
        mesh = read_mesh(DATA / name)
    assert mesh.betti_numbers == (1, 0, 0)
    call = str(caught[0].message).rpartition(" use ")[2]
    assert eval(call, {"mesh": mesh}).betti_numbers == betti_numbers


def test_unnamed_sides_get_names():
    with pytest.warns(DecflowWarning, match='"periodic_1a", "periodic_1b"'):
        mesh = read_mesh(DATA / "periodic40.msh")
    assert np.array(midpoints(mesh, "periodic_1a"))[:, 1].tolist() == [0, 0, 0]
    assert np.array(midpoints(mesh, "periodic_1b"))[:, 1].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [("1 1\n4 2", "not as two sides that a translation"), ("2 1\n3 4", "cannot be joined")],
    ids=["rotation", "one cell across"],
)
def test_pairing_that_cannot_be_applied(read, pairs, message):
    text = gmsh22(
        [(0, 0), (1, 0), (1, 1), (0, 1)],
        [(3, 1, 1, 2, 3, 4)],
        extra=f"$Periodic\n1\n1 2 1\n2\n{pairs}\n$EndPeriodic\n",
    )
    with pytest.warns(DecflowWarning, match=message):
        assert len(read("a.msh", text).points) == 4


@pytest.mark.filterwarnings("error")
def test_netgens_close_surfaces_are_not_periodic(read):
    text = gzip.decompress((DATA / "netgen_periodic.vol.gz").read_bytes()).decode()
    assert text.count("\n 2 2\n") == 1
    read("a.vol", text.replace("\n 2 2\n", "\n 3 3\n"))
