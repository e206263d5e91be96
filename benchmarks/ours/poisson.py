"""Poisson's equation in a cube of tetrahedra, with the solution `sin πx sin πy sin πz`."""

from typing import Any

import numpy as np

from benchmarks.ladders import Ladders, ladder
from decflow import Dirichlet, HighOrderHodge, Poisson, Simulation, meshes

LADDERS: Ladders = {1e-6: ladder(("cells", "order"), (3, 6), (4, 6), (5, 6))}


def _exact(x: Any) -> Any:
    return np.sin(np.pi * x).prod(axis=0)


def error(cells: int, order: int) -> float:
    """The relative L² error."""
    hodge = HighOrderHodge(meshes.cube(cells), order)
    problem = Poisson(hodge, source=lambda x: 3 * np.pi**2 * _exact(x), boundary=Dirichlet(0))
    return Simulation(problem).run_to_steady_state().field("u").error(_exact)
