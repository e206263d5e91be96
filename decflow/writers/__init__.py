"""Writing meshes and data to files. This package knows only arrays."""

from decflow.writers.mesh import write_mesh

__all__ = ["write_mesh"]
