"""Wavefront OBJ: vertices and faces. Weights, colors, normals and textures are skipped."""

import re

import attrs
import numpy as np

from decflow.io.numeric import Rows, damaged, uncommented
from decflow.io.raw import RawMesh, polygons
from decflow.io.source import Source


def parse(source: Source) -> RawMesh:
    text = b"\n" + uncommented(source.text).replace(b"\\\n", b" ")
    vertices = Rows.parse(_lines(text, b"v"), "the v lines")
    faces = Rows.parse(re.sub(rb"/\S*", b"", _lines(text, b"f")), "the f lines")
    if np.any(faces.values < 0):
        # A negative index counts back from the last vertex before its face.
        is_vertex = np.array(re.findall(rb"\n[ \t]*([vf])[ \t]", text)) == b"v"
        before = np.cumsum(is_vertex)[~is_vertex]
        if len(before) != len(faces):
            raise damaged("An f line is empty")
        shift = np.repeat(before + 1, faces.widths) * (faces.values < 0)
        faces = attrs.evolve(faces, values=faces.values + shift)
    return RawMesh(vertices.floats(3), polygons(faces, faces.widths, 0), labels=1)


def _lines(text: bytes, keyword: bytes) -> bytes:
    return b"\n".join(re.findall(rb"\n[ \t]*" + keyword + rb"[ \t](.*)", text))
