"""Simplicial complexes: topology, geometry, named parts and refinement."""

from decflow.complexes.complex import Complex
from decflow.complexes.curves import Circle, Cylinder, Spline
from decflow.complexes.planar import PlanarComplex
from decflow.complexes.surface import SurfaceComplex
from decflow.complexes.tet import TetComplex

__all__ = [
    "Circle",
    "Complex",
    "Cylinder",
    "PlanarComplex",
    "Spline",
    "SurfaceComplex",
    "TetComplex",
]
