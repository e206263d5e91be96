"""NumPy's ufuncs on fields, point by point."""

from typing import Any

import attrs
import numpy as np

from decflow.complexes.elements import elements_of
from decflow.errors import DecflowError
from decflow.fields.arithmetic import Arithmetic, constant_name, formula
from decflow.fields.details import flux_of_result
from decflow.fields.polynomials import PiecewisePolynomial
from decflow.fields.revolution import vector_lengths
from decflow.support.checks import real_array
from decflow.support.typing import Array


def _is_field(operand: Any) -> bool:
    return isinstance(operand, Arithmetic)


def _check_same_points(first: Any, other: Any) -> None:
    same_cells = other.mesh is first.mesh or np.array_equal(
        other.mesh.topology.cells, first.mesh.topology.cells
    )
    same_points = other.points is first.points or np.array_equal(other.points, first.points)
    if not (same_cells and same_points):
        raise DecflowError(
            f"The fields {first.name!r} and {other.name!r} have their values at different points. "
            "Interpolate one to the other's, as in a - b.at(a.points)."
        )


def _operand(given: Any, first: Any, name: str) -> Array:
    """Values that broadcast against `(n, dim)`: a scalar per point becomes a column."""
    values = real_array(f"Each operand of {name}", given)
    count, dim = first.points.shape
    lengths = vector_lengths(first.mesh)
    vectors = [shape for k in lengths for shape in ((k,), (count, k), (k, k))]
    if values.shape not in ((), (count,), (count, 1), *vectors):
        raise DecflowError(
            f"The field {first.name!r} combines with a number, a vector of {dim} components, or "
            f"an array of shape ({count},) or ({count}, {dim}); not with shape {values.shape}."
        )
    is_per_point = values.shape == (count,) and (count not in lengths or _is_field(given))
    return values[:, None] if is_per_point else values


def _is_per_point(operand: Array) -> bool:
    """Whether an `_operand` has a row for each point, and is no constant matrix."""
    return operand.ndim == 2 and len(operand) > operand.shape[1]


def pointwise(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    """`ufunc` of fields and constants: a field, or an array where the result is boolean."""
    fields = [each for each in inputs if _is_field(each)]
    first = fields[0]
    for other in fields[1:]:
        _check_same_points(first, other)
    operands = [_operand(each, first, ufunc.__name__) for each in inputs]
    names = [
        each.name if _is_field(each) else constant_name(operand)
        for each, operand in zip(inputs, operands, strict=True)
    ]
    name = formula(ufunc, names)

    def apply(arrays: list[Array]) -> Array:
        # Between two vector fields, @ is the dot product at each point.
        is_dot = ufunc is np.matmul and arrays[1].shape == arrays[0].shape
        try:
            with np.errstate(all="ignore"):  # a NaN within the support is refused by Field
                result = (np.vecdot if is_dot else ufunc)(*arrays)
        except (TypeError, ValueError) as error:
            raise DecflowError(f"Cannot compute {name}: {error}") from error
        return result[:, 0] if result.shape[1:] == (1,) else result

    values = apply(operands)
    if values.dtype == bool:
        return values
    supports = [field.support for field in fields if field.support is not None]
    support = np.all(supports, axis=0) if supports else None
    apart = None
    nodal = None
    if any(field._details.nodal is not None for field in fields):
        nodes = elements_of(first.mesh).nodes
        local = [each[nodes.ravel()] if _is_per_point(each) else each for each in operands]
        for k, each in enumerate(inputs):
            if _is_field(each) and each._is_polynomial:
                local[k] = each._interpolant.polynomials.nodal.reshape(nodes.size, -1)
        nodal = apply(local).reshape(*nodes.shape, *values.shape[1:])
        values = PiecewisePolynomial(first.mesh, nodal, support).vertex_values()
    elif any(field._apart is not None for field in fields):
        glued = first.mesh.glued_vertex
        unglued = [each[glued] if _is_per_point(each) else each for each in operands]
        for k, each in enumerate(inputs):
            if _is_field(each):
                unglued[k] = each.unglued_values.reshape(len(glued), -1)
        apart = apply(unglued)
    linear_parts = [
        each._details.flux if _is_field(each) else (operand if operand.ndim < 2 else None)
        for each, operand in zip(inputs, operands, strict=True)
    ]
    has_one_support = all(np.all(field.support == first.support) for field in fields)
    flux = flux_of_result(ufunc, linear_parts) if has_one_support else None
    is_scaling = ufunc.__name__ in ("multiply", "divide") and min(map(np.ndim, operands)) == 0
    is_linear = is_scaling or ufunc.__name__ in ("add", "subtract", "negative", "positive")
    recover = first._recovered if all(field is first for field in fields) else None

    def recovered() -> Any:
        better = recover() if recover else first
        return pointwise(ufunc, tuple(better if each is first else each for each in inputs))

    return attrs.evolve(
        first,
        recovered=recovered if recover else None,
        values=values,
        name=name,
        apart=apart,
        fitted=all(field.fitted for field in fields),
        floating=is_linear and any(field.floating for field in fields),
        support=support,
        _details=first._details._replace(nodal=nodal, flux=flux, values=None),
    )
