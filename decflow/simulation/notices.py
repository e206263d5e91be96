"""Warnings that may apply at any moment of a long computation, and are given once each."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from decflow.errors import DecflowWarning

_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")


class Notices:
    """Two messages that differ only in their numbers count as one."""

    def __init__(self) -> None:
        self._waiting: dict[str, str] = {}
        self._given: list[str] = []

    def add(self, message: str | None, when: str = "") -> None:
        """Keep a message, unless one like it came before. `when` says when it applied."""
        if message:
            self._waiting.setdefault(_NUMBER.sub("", message), f"{message} {when}".strip())

    def replace(self, message: str | None) -> None:
        """Keep a message in place of any like it."""
        if message:
            self._waiting[_NUMBER.sub("", message)] = message

    def warn(self, stacklevel: int) -> None:
        """Give the messages that are new. One may hold several others, which are then dropped."""
        waiting, self._waiting = self._waiting, {}
        for wording in sorted(waiting, key=len, reverse=True):
            if not any(wording in given for given in self._given):
                self._given.append(wording)
                warnings.warn(waiting[wording], DecflowWarning, stacklevel=stacklevel + 1)


@contextmanager
def collected(notices: Notices) -> Iterator[None]:
    """Add decflow's warnings to `notices`, since each of many equations may repeat them."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DecflowWarning)
            yield
    finally:
        for each in caught:
            if issubclass(each.category, DecflowWarning):
                notices.add(str(each.message))
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
