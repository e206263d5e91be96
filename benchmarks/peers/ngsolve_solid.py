"""What NGSolve's flows in three dimensions share: two methods, and Newton's steps for either.

Taylor-Hood elements have a continuous velocity of degree `order`. The hybrid H(div) method of
Lehrenfeld and Schöberl has a divergence-free one of degree `order - 1`, a tangential velocity on
the faces, and one pressure a cell. Both condense the elements' interiors out of each solve.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import ngsolve as ng
from ngsolve import Grad, InnerProduct, div
from threadpoolctl import ThreadpoolController

from benchmarks.peers.ngsolve_steady import NGSolveFlow

_BLAS = ThreadpoolController()
_SHAPES = (ng.TET, ng.PRISM, ng.HEX)
_LEVEL = 1e-9  # a small pressure term fixes the level, and spares the solver zero pivots
_PENALTY = 4  # times the squared degree, over the height of the cell


@contextmanager
def own_threads() -> Iterator[None]:
    """NGSolve threads its own loops, and is fastest with BLAS on one thread."""
    with _BLAS.limit(limits=1, user_api="blas"), ng.TaskManager():
        yield


class TaylorHood:
    """The unknowns are the velocity and the pressure."""

    def __init__(self, mesh: ng.Mesh, order: int, walls: str) -> None:
        self.spaces = [
            ng.VectorH1(mesh, order=order, dirichlet=walls),
            ng.H1(mesh, order=order - 1),
        ]

    def viscous(self, u: Any, v: Any) -> tuple[ng.CF, ng.CF | None]:
        """The integrands in a cell, and on its boundary."""
        return InnerProduct(Grad(u[0]), Grad(v[0])), None

    def advective(self, wind: ng.CF, frozen: ng.CF, u: Any, v: Any) -> tuple[ng.CF, ng.CF | None]:
        """Likewise. The velocity `frozen` decides which side is upwind."""
        return Grad(u[0]) * wind * v[0], None

    def impose(self, fields: Any, velocity: ng.CF, part: ng.Region) -> None:
        fields[0].Set(velocity, definedon=part)


class HybridHDiv(TaylorHood):
    """The unknowns are the velocity, its tangential part on the faces, and the pressure."""

    def __init__(self, mesh: ng.Mesh, order: int, walls: str) -> None:
        self._degree = order - 1
        self.spaces = [
            ng.HDiv(mesh, order=order - 1, dirichlet=walls, hodivfree=True),
            ng.TangentialFacetFESpace(mesh, order=order - 1, dirichlet=walls),
            ng.L2(mesh, order=0, lowest_order_wb=True),
        ]
        self._normal = ng.specialcf.normal(3)

    def _jump(self, u: Any) -> ng.CF:
        difference = u[1] - u[0]
        return difference - (difference * self._normal) * self._normal

    def viscous(self, u: Any, v: Any) -> tuple[ng.CF, ng.CF | None]:
        j, k, n = self._jump(u), self._jump(v), self._normal
        penalty = _PENALTY * (self._degree + 1) ** 2 / ng.specialcf.mesh_size
        on_faces = Grad(u[0]) * n * k + (Grad(v[0]) * n + penalty * k) * j
        return InnerProduct(Grad(u[0]), Grad(v[0])), on_faces

    def advective(self, wind: ng.CF, frozen: ng.CF, u: Any, v: Any) -> tuple[ng.CF, ng.CF | None]:
        test = ng.IfPos(frozen * self._normal, v[1], v[0])
        return Grad(u[0]) * wind * v[0], (wind * self._normal) * (self._jump(u) * test)

    def impose(self, fields: Any, velocity: ng.CF, part: ng.Region) -> None:
        for field in fields[:2]:
            field.Set(velocity, definedon=part)


METHODS = {"Taylor-Hood": TaylorHood, "H(div)": HybridHDiv}


class SolidFlow(NGSolveFlow):
    """Steady Navier-Stokes flow, with further `scalars` whose terms a subclass adds."""

    def __init__(self, method: TaylorHood, order: int, viscosity: float, *scalars: Any) -> None:
        super().__init__(ng.FESpace([*method.spaces, *scalars]), ng.TET, 2 * order)
        rules = {shape: ng.IntegrationRule(shape, 2 * order) for shape in _SHAPES}
        self.dx = ng.dx(intrules=rules)
        self.method = method
        u, v = self.space.TnT()
        now = self.fields.components
        p, q = (each[len(method.spaces) - 1] for each in (u, v))
        constraint = -div(u[0]) * q - div(v[0]) * p - _LEVEL * p * q
        viscous = [None if each is None else viscosity * each for each in method.viscous(u, v)]
        self._terms = {
            "residual": [[constraint, None], viscous, method.advective(u[0], u[0], u, v)],
            "jacobian": [
                [constraint, None],
                viscous,
                method.advective(now[0], now[0], u, v),
                method.advective(u[0], now[0], now, v),
            ],
        }

    def finish(self, residual: Any = None, jacobian: Any = None) -> None:
        """Compile the flow's integrands, with further ones in the cells."""
        for name, further in (("residual", residual), ("jacobian", jacobian)):
            in_cells, on_faces = zip(*self._terms[name], (further, None), strict=True)
            for terms, measure in ((in_cells, self.dx), (on_faces, ng.dx(element_boundary=True))):
                present = [term for term in terms if term is not None]
                if present:
                    getattr(self, name).Add(sum(present[1:], present[0]).Compile() * measure)

    def start_from(self, coarse: NGSolveFlow) -> None:
        """Take the state of a lower order on the same mesh."""
        for field, source in zip(self.fields.components, coarse.fields.components, strict=True):
            field.Set(source, dual=isinstance(field.space, ng.TangentialFacetFESpace))
