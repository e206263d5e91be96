"""The VTK writers under their released path. They live in `decflow.writers`."""

from decflow.writers.vtk import SIGNATURE, write_pvd, write_vtu

__all__ = ["SIGNATURE", "write_pvd", "write_vtu"]
