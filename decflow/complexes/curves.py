"""True boundaries, on which refinement puts its new points."""

import attrs
import numpy as np

from decflow._checks import positive
from decflow._typing import Array


@attrs.frozen
class Circle:
    """Moves points `x`, shape `(dim, n)`, radially onto a circle; in space, onto a sphere."""

    center: tuple[float, ...] = attrs.field(converter=tuple)
    radius: float = attrs.field(validator=positive)

    def __call__(self, x: Array) -> Array:
        center = np.array(self.center, dtype=float)[:, None]
        return center + (x - center) * (self.radius / np.linalg.norm(x - center, axis=0))
