"""Mesh files in, VTK files out."""

from decflow.io._read import read_mesh
from decflow.io.vtk import write_pvd, write_vtu

__all__ = ["read_mesh", "write_pvd", "write_vtu"]
