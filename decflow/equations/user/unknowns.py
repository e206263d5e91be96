"""What a subclass declares in `unknowns` and `algebraic`."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

from decflow.errors import DecflowError


class Unknowns(NamedTuple):
    """The unknowns of a user's equation."""

    owner: str  # the name of the subclass, for messages
    degrees: dict[str, int]
    algebraic: tuple[str, ...]
    are_forms: bool  # whether `rate` takes cochains, and not arrays
    masses: tuple[Any, ...]  # the `mass_coefficient` of each; None stands for 1
    mass_name: str = "mass_coefficient"  # as messages call it
    is_sum_of_terms: bool = False  # whether `rate` is known to do nothing else with its terms


def has_higher_degree(unknowns: Any) -> bool:
    """Whether some unknown is a form of degree above 0."""
    return isinstance(unknowns, Mapping) and any(degree != 0 for degree in unknowns.values())


def degrees_of(owner: str, unknowns: Any, dimension: int) -> dict[str, int]:
    """Each unknown's degree, checked."""
    is_collection = isinstance(unknowns, tuple | list | Mapping)
    if not (
        is_collection
        and all(isinstance(name, str) for name in unknowns)
        and 0 < len(set(unknowns)) == len(unknowns)
    ):
        raise DecflowError(
            f'{owner}.unknowns must be a tuple of distinct names, such as ("u",), or a dict from '
            f'name to degree, such as {{"flux": 1}}; not {unknowns!r}.'
        )
    if not isinstance(unknowns, Mapping):
        return dict.fromkeys(unknowns, 0)
    for name, degree in unknowns.items():
        if not (isinstance(degree, Integral) and 0 <= int(degree) <= dimension):
            raise DecflowError(
                f"{owner}.unknowns gives {name!r} the degree {degree!r}. On this mesh a degree is "
                f"a whole number, 0 to {dimension}."
            )
    return {name: int(degree) for name, degree in unknowns.items()}


def declared(owner: str, unknowns: Any, algebraic: Any, masses: Any, dimension: int) -> Unknowns:
    """Check the attributes. An `algebraic` that holds no names is the subclass's own parameter."""
    degrees = degrees_of(owner, unknowns, dimension)
    are_forms = isinstance(unknowns, Mapping)
    if isinstance(algebraic, str) and (are_forms or algebraic in degrees):
        algebraic = (algebraic,)
    holds_names = isinstance(algebraic, tuple | list | set | frozenset) and all(
        isinstance(name, str) for name in algebraic
    )
    if not (holds_names or are_forms):
        algebraic = ()
    elif not (holds_names and set(algebraic) <= set(degrees)):
        raise DecflowError(
            f"{owner}.algebraic must be a tuple of some of the unknowns {tuple(degrees)}, "
            f"not {algebraic!r}."
        )
    if not isinstance(masses, tuple):
        masses = (masses,) * len(degrees)
    if len(masses) != len(degrees):
        raise DecflowError(
            f"A tuple as mass_coefficient needs one entry for each of {tuple(degrees)}."
        )
    algebraic = tuple(name for name in degrees if name in algebraic)
    return Unknowns(owner, degrees, algebraic, are_forms, masses)
