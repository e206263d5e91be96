"""Mesh generators. A rectangle's sides are `left`, `right`, `bottom` and `top`."""

from decflow.meshes._curved import annulus, sphere, torus
from decflow.meshes._distortion import distorted
from decflow.meshes._structured import acute, cube, right
from decflow.meshes._unstructured import delaunay, squeezed

__all__ = [
    "acute",
    "annulus",
    "cube",
    "delaunay",
    "distorted",
    "right",
    "sphere",
    "squeezed",
    "torus",
]
