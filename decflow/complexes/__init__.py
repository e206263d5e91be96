"""Simplicial complexes: topology, geometry, named parts and refinement."""

from decflow.complexes.complex import Complex
from decflow.complexes.curves import Circle, Spline
from decflow.complexes.planar import PlanarComplex
from decflow.complexes.surface import SurfaceComplex
from decflow.complexes.tet import TetComplex

__all__ = ["Circle", "Complex", "PlanarComplex", "Spline", "SurfaceComplex", "TetComplex"]
