"""Poisson's equation in a cube of tetrahedra with NGSolve, at any order.

The interiors are condensed out. A small problem goes to its sparse Cholesky factorization, and a
large one to conjugate gradients with BDDC.
"""

import ngsolve as ng
from ngsolve.meshes import MakeStructured3DMesh

from benchmarks.ladders import Ladders, ladder
from benchmarks.peers.ngsolve_solid import own_threads

_SETTINGS = ("cells", "order", "is_iterative")
LADDERS: Ladders = {1e-6: ladder(_SETTINGS, (2, 8, False), (4, 6, True), (3, 7, False))}


def error(cells: int, order: int, is_iterative: bool) -> float:
    """The relative L² error for `u = sin πx sin πy sin πz`."""
    with own_threads():
        mesh = MakeStructured3DMesh(False, cells)
        exact = ng.sin(ng.pi * ng.x) * ng.sin(ng.pi * ng.y) * ng.sin(ng.pi * ng.z)
        space = ng.H1(mesh, order=order, dirichlet=".*")
        u, v = space.TnT()
        form = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True, condense=True)
        bddc = ng.Preconditioner(form, "bddc") if is_iterative else None
        form.Assemble()
        load = ng.LinearForm(3 * ng.pi**2 * exact * v * ng.dx(bonus_intorder=2)).Assemble().vec
        if bddc:
            inverse = ng.CGSolver(form.mat, bddc.mat, tol=1e-8, printrates=False)
        else:
            inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
        found = ng.GridFunction(space)
        load.data += form.harmonic_extension_trans * load
        found.vec.data = inverse * load
        found.vec.data += form.harmonic_extension * found.vec
        found.vec.data += form.inner_solve * load
        return float(8 * ng.Integrate((found - exact) ** 2, mesh, order=2 * order + 2)) ** 0.5
