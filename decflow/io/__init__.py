"""Reading mesh files."""

from decflow.io.read import read_mesh
from decflow.writers.vtk import write_pvd, write_vtu

__all__ = ["read_mesh", "write_pvd", "write_vtu"]
