"""Keywords of a built-in equation whose names a user's subclass may use for something else.

Their values are kept apart from the attributes. An attribute, a method or a field of that name in
a subclass then keeps its meaning, and the attribute is the keyword's value only if there is none.
"""

from collections.abc import Mapping
from typing import Any

import attrs

_STORED = object()  # what `__init__` assigns, once the value is kept apart


def _stored(value: Any, equation: Any, field: Any) -> Any:
    vars(equation).setdefault("_keywords", {})[field.name] = value
    return _STORED


def keyword(default: Any) -> Any:
    """The attrs field of such a keyword."""
    converter = attrs.Converter(_stored, takes_self=True, takes_field=True)
    return attrs.field(default=default, kw_only=True, converter=converter, metadata={"apart": True})


def is_keyword(kind: type, name: str) -> bool:
    """Whether a class has such a field, and no subclass has replaced it."""
    field = attrs.fields_dict(kind).get(name)
    return field is not None and "apart" in field.metadata


class Keywords:
    """A base of the class that has the fields."""

    _keywords: Mapping[str, Any] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        if not is_keyword(type(self), name):
            super().__setattr__(name, value)
        elif value is not _STORED:
            if type(self).__module__.startswith("decflow.equations"):
                raise attrs.exceptions.FrozenInstanceError
            object.__setattr__(self, name, value)

    def _forget_placeholders(self) -> None:
        """A frozen subclass's `__init__` writes them past `__setattr__`."""
        for name in [name for name, value in vars(self).items() if value is _STORED]:
            del vars(self)[name]

    def __getattr__(self, name: str) -> Any:
        keywords = vars(self).get("_keywords", {})
        return keywords[name] if name in keywords else object.__getattribute__(self, name)
