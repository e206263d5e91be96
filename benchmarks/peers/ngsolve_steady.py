"""What NGSolve's steady flows share."""

from typing import Any

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

from benchmarks.peers.newton import Vector
from benchmarks.peers.square import graded

WALLS = "left|right|bottom|top"


def square_mesh(cells: int, grading: float) -> ng.Mesh:
    """Quadrilaterals graded toward the walls."""
    lines = graded(cells, grading)
    return MakeStructured2DMesh(
        nx=cells, ny=cells, mapping=lambda x, y: (lines[round(x * cells)], lines[round(y * cells)])
    )


def scalar_fields(mesh: ng.Mesh, order: int, *dirichlet: str) -> ng.FESpace:
    """One field for each set of fixed boundaries."""
    return ng.FESpace([ng.H1(mesh, order=order, dirichlet=part) for part in dirichlet])


def advection(psi: Any, carried: Any) -> Any:
    """The derivative of a field along the flow, from the gradients of psi and of that field."""
    return psi[1] * carried[0] - psi[0] * carried[1]


class NGSolveFlow:
    """Fields of one order on one mesh, with the element interiors condensed out of each solve.

    The elements have that `shape`, and the quadrature that `degree`. Psi comes first.
    Subclasses add their integrals to `residual` and `jacobian`.
    """

    def __init__(self, space: ng.FESpace, shape: ng.ET, degree: int) -> None:
        self.space = space
        self.fields = ng.GridFunction(self.space)
        self.state: Vector = self.fields.vec.FV().NumPy()
        self.psi = slice(self.space.components[0].ndof)
        self.number = ng.Parameter(0.0)
        self.residual = ng.BilinearForm(self.space, nonassemble=True)
        self.jacobian = ng.BilinearForm(self.space, condense=True)
        self.dx = ng.dx(intrules={shape: ng.IntegrationRule(shape, degree)})
        self._load = self.fields.vec.CreateVector()
        self._step = self.fields.vec.CreateVector()

    @property
    def parameter(self) -> float:
        """The Reynolds or Rayleigh number."""
        return float(self.number.Get())

    @parameter.setter
    def parameter(self, value: float) -> None:
        self.number.Set(value)

    def factorize(self) -> None:
        """Assemble and factorize the Jacobian at the current state."""
        self.jacobian.Assemble()
        free = self.space.FreeDofs(coupling=True)
        self._inverse = self.jacobian.mat.Inverse(free, inverse="umfpack")

    def correction(self) -> Vector:
        """Apply the last factorization to the current residual."""
        load, step, jacobian = self._load, self._step, self.jacobian
        self.residual.Apply(self.fields.vec, load)
        load.data += jacobian.harmonic_extension_trans * load
        step.data = self._inverse * load
        step.data += jacobian.harmonic_extension * step
        step.data += jacobian.inner_solve * load
        return step.FV().NumPy()

    def start_from(self, coarse: "NGSolveFlow") -> None:
        """Take the state of a lower order on the same mesh."""
        for field, source in zip(self.fields.components, coarse.fields.components, strict=True):
            field.Set(source)
