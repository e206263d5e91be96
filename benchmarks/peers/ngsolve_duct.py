"""The drag of the cylinder 3D-1Z with NGSolve.

The plane mesh is extruded into a few layers of curved prisms, or the solid is meshed with
tetrahedra. Newton's method runs at a low order first. The drag is the residual, tested with a
velocity that moves the cylinder.
"""

from itertools import pairwise

import ngsolve as ng
from netgen import occ

from benchmarks.ladders import Ladders, ladder
from benchmarks.peers.newton import continuation
from benchmarks.peers.ngsolve_solid import METHODS, SolidFlow, own_threads
from benchmarks.peers.ngsolve_steady import NGSolveFlow
from benchmarks.peers.strouhal import DIAMETER

LENGTH = 2.5
HEIGHT = 0.41
MEAN_INFLOW = 0.2
VISCOSITY = 1e-3
_SAME = 1e-6  # a distance

_SETTINGS = ("method", "finest", "coarsest", "grading", "levels", "orders", "tolerance")
LADDERS: Ladders = {
    1e-2: ladder(
        _SETTINGS,
        ("Taylor-Hood", 0.04, 0.4, 0.7, (0.2, 0.8), (3,), 0.1),
        ("Taylor-Hood", 0.025, 0.3, 0.7, (0.12, 0.5, 0.88), (2, 3), 0.1),
    ),
    1e-3: ladder(
        _SETTINGS,
        ("Taylor-Hood", 0.025, 0.3, 0.7, (0.08, 0.5, 0.92), (2, 3), 1e-2),
        ("Taylor-Hood", 0.025, 0.3, 0.7, (0.08, 0.5, 0.92), (2, 4), 1e-2),
    ),
}
HDIV_LADDERS: Ladders = {1e-2: ladder(_SETTINGS, ("H(div)", 0.04, 0.3, 0.7, (), (2, 3), 1e-2))}


def _mesh(finest: float, coarsest: float, grading: float, levels: tuple[float, ...]) -> ng.Mesh:
    """`levels` are those between the layers of prisms, as parts of the height; none: tetrahedra."""
    section = occ.Rectangle(LENGTH, HEIGHT).Face() - occ.Circle((0.5, 0.2), DIAMETER / 2).Face()
    layers = []
    for low, high in pairwise(HEIGHT * level for level in (0, *levels, 1)):
        layers.append(section.Move(low * occ.Z).Extrude((high - low) * occ.Z))
    solid = occ.Glue(layers)
    for face in solid.faces:
        x, y, z = face.center.x, face.center.y, face.center.z
        if abs(x - 0.5) < _SAME:
            face.name = "body"
            face.maxh = finest
        elif min(x, LENGTH - x) < _SAME:
            face.name = "inlet" if x < _SAME else "outlet"
        elif min(y, z, HEIGHT - y, HEIGHT - z) < _SAME:
            face.name = "walls"
    for number, layer in enumerate(solid.solids if levels else ()):
        ends = layer.faces.Min(occ.Z), layer.faces.Max(occ.Z)
        ends[0].Identify(ends[1], f"layer {number}", occ.IdentificationType.CLOSESURFACES)
    geometry = occ.OCCGeometry(solid)
    return ng.Mesh(geometry.GenerateMesh(maxh=coarsest, grading=grading, curvaturesafety=0.5))


class Duct(SolidFlow):
    def __init__(self, mesh: ng.Mesh, method: str, order: int) -> None:
        super().__init__(METHODS[method](mesh, order, "inlet|walls|body"), order, VISCOSITY)
        self.finish()
        self._impose_inflow()

    def _impose_inflow(self) -> None:
        speed = 7.2 * ng.y * ng.z * (HEIGHT - ng.y) * (HEIGHT - ng.z) / HEIGHT**4
        inlet = self.space.mesh.Boundaries("inlet")
        self.method.impose(self.fields.components, ng.CF((speed, 0, 0)), inlet)

    def start_from(self, coarse: NGSolveFlow) -> None:
        """The inflow stays that of this order."""
        given = self.state.copy()
        super().start_from(coarse)
        is_fixed = [not free for free in self.space.FreeDofs()]
        self.state[is_fixed] = given[is_fixed]


def drag(
    method: str,
    finest: float,
    coarsest: float,
    grading: float,
    levels: tuple[float, ...],
    orders: tuple[int, ...],
    tolerance: float,
) -> float:
    """The drag coefficient."""
    with own_threads():
        mesh = _mesh(finest, coarsest, grading, levels)
        mesh.Curve(orders[-1])
        stages = [(each, (20,)) for each in orders]
        flow = continuation(lambda each: Duct(mesh, method, each), stages, tolerance)
        test = ng.GridFunction(flow.space)
        flow.method.impose(test.components, ng.CF((1, 0, 0)), mesh.Boundaries("body"))
        residual = flow.fields.vec.CreateVector()
        flow.residual.Apply(flow.fields.vec, residual)
        force = -float(ng.InnerProduct(residual, test.vec))
        if (
            method == "Taylor-Hood"
        ):  # its test velocity is continuous, and so reaches onto the walls
            velocity, pressure = flow.fields.components
            normal = ng.specialcf.normal(3)
            shear = VISCOSITY * ng.BoundaryFromVolumeCF(ng.Grad(velocity)) * normal
            on_walls = (shear - pressure * normal) * test.components[0]
            walls = mesh.Boundaries("walls")
            force += ng.Integrate(on_walls, mesh, order=2 * orders[-1], definedon=walls)
        return 2 * force / (MEAN_INFLOW**2 * DIAMETER * HEIGHT)
