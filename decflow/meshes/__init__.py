"""Mesh generators. A rectangle's sides are `left`, `right`, `bottom` and `top`."""

from decflow.meshes._curved import annulus, ball, sphere, torus
from decflow.meshes._distortion import distorted
from decflow.meshes._structured import acute, cube, right
from decflow.meshes._unstructured import delaunay, squeezed

__all__ = [
    "acute",
    "annulus",
    "ball",
    "cube",
    "delaunay",
    "distorted",
    "right",
    "sphere",
    "squeezed",
    "torus",
]
