"""What the built-in equations share: fixed parameters, and exact solutions as data."""

import inspect
import warnings
from typing import Any, ClassVar

import attrs

from decflow.equations.equation import Equation
from decflow.equations.keywords import is_keyword
from decflow.equations.overrides import is_used
from decflow.errors import DecflowError, DecflowWarning
from decflow.support.calls import takes_time
from decflow.support.typing import Data
from decflow.terms.variables import refuse_function_of_a_field


def own_fields(_: type, fields: list[Any]) -> list[Any]:
    """A built-in equation has its own capacity, and so no keyword `mass_coefficient`."""
    return [each for each in fields if each.name != "mass_coefficient"]


@attrs.define(eq=False, slots=False, on_setattr=attrs.setters.NO_OP, field_transformer=own_fields)
class BuiltIn(Equation):
    """An equation that is discretized when it is made, so that bad input fails there.

    Its parameters cannot change afterwards. A subclass may set attributes of its own.
    """

    _UNUSED: ClassVar[tuple[str, ...]] = ("rate", "diffusion", "advection")
    _MATERIALS: ClassVar[tuple[str, ...]] = ()  # data that a user may take for laws of a field

    def __attrs_post_init__(self) -> None:
        self._refuse_ignored_overrides()
        for name in self._MATERIALS:
            remedy = f"in a subclass. {self._REMEDY}".removesuffix(".")
            refuse_function_of_a_field(
                getattr(self, name), name, remedy, is_error=self._REFUSES_GUESSES
            )
        has_mass = self._CLASS_MASS or vars(self).get("mass_coefficient") is not None
        if has_mass and not is_used(type(self), "mass_coefficient"):
            warnings.warn(
                f"{type(self).__name__}.mass_coefficient has no effect: a built-in equation has "
                "none. Heat and Boussinesq take heat_capacity.",
                DecflowWarning,
                stacklevel=3,
            )
        _ = self._system

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) and name in attrs.fields_dict(type(self)):
            raise attrs.exceptions.FrozenInstanceError
        super().__setattr__(name, value)

    def _refuse_ignored_overrides(self) -> None:
        """A method that is never called, or that a parameter of the same name would hide."""
        for kind in type(self).__mro__:
            if kind.__module__.startswith("decflow.equations"):
                continue
            for name in (*self._UNUSED, *attrs.fields_dict(type(self))):
                if inspect.isfunction(vars(kind).get(name)) and not is_keyword(type(self), name):
                    raise DecflowError(
                        f"{kind.__name__}.{name} would never be called: a built-in equation does "
                        f"not use a method of that name. {self._REMEDY}"
                    )


def exact_data(solution: Any, equation: str, *names: str) -> list[Data]:
    """Attributes of an exact solution. Those of a steady one are marked as free of time."""
    missing = [name for name in names if not hasattr(solution, name)]
    if missing or isinstance(solution, type):
        raise DecflowError(
            f"{equation}.from_exact needs an instance of a solution that has {', '.join(names)}, "
            f"not {solution!r}."
        )
    values = [getattr(solution, name) for name in names]
    steady = getattr(solution, "steady", False)
    return [(lambda x, f=f: f(x, 0.0)) if steady and takes_time(f) else f for f in values]
