"""All the numbers that define a field, as one vector, for sums of many fields."""

import attrs
import numpy as np

from decflow.fields.details import Details, Flux
from decflow.fields.field import Field
from decflow.support.typing import Array


def _parts(field: Field) -> list[Array | None]:
    flux = field._details.flux or (None, None)
    return [field.values, field._apart, field._details.nodal, *flux]


def packed(field: Field) -> Array:
    """The vector, which is linear in the field."""
    return np.concatenate([part.ravel() for part in _parts(field) if part is not None])


def unpacked(model: Field, vector: Array, name: str, *, is_linear: bool) -> Field:
    """The field like `model` that has this vector. Only a linear combination has a flux."""
    parts = _parts(model)
    pieces = np.split(vector, np.cumsum([0 if part is None else part.size for part in parts]))
    values, apart, nodal, *flux = (
        None if part is None else piece.reshape(part.shape)
        for part, piece in zip(parts, pieces, strict=False)
    )
    has_flux = is_linear and model._details.flux is not None
    details = Details(nodal, Flux._make(flux) if has_flux else None, model._details.plane)
    floating = model.floating and is_linear
    return attrs.evolve(
        model,
        values=values,
        name=name,
        apart=apart,
        floating=floating,
        recovered=None,
        _details=details,
    )
