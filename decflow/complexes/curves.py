"""True boundaries, on which refinement puts its new points."""

from typing import Any

import attrs
import numpy as np

from decflow.errors import DecflowError
from decflow.support.checks import positive, real_array
from decflow.support.typing import Array


def _center(given: Any) -> tuple[float, ...]:
    center = real_array("A circle's center", given)
    if center.shape not in ((2,), (3,)) or not np.isfinite(center).all():
        raise DecflowError(f"A circle's center must be (x, y) or (x, y, z), not {given!r}.")
    return tuple(center.tolist())


@attrs.frozen
class Circle:
    """Moves points `x`, shape `(dim, n)`, radially onto a circle; in space, onto a sphere."""

    center: tuple[float, ...] = attrs.field(converter=_center)
    radius: float = attrs.field(validator=positive)

    def __call__(self, x: Array) -> Array:
        center = np.array(self.center)[:, None]
        return center + (x - center) * (self.radius / np.linalg.norm(x - center, axis=0))
