"""A ladder is a solver's settings for one problem and tolerance, in order of rising cost."""

from collections.abc import Sequence
from typing import Any

Ladder = tuple[dict[str, Any], ...]
Ladders = dict[float, Ladder]
"""By the tolerance that each is tuned for."""


def ladder(names: Sequence[str], *rungs: Sequence[Any]) -> Ladder:
    """The keyword arguments of each rung."""
    return tuple(dict(zip(names, rung, strict=True)) for rung in rungs)


def counted(rungs: Sequence[dict[str, Any]], tolerance: float) -> dict[str, Any] | None:
    """The first rung from which on all meet the tolerance, so that luck does not count."""
    for k, rung in enumerate(rungs):
        if all(later["error"] <= tolerance for later in rungs[k:]):
            return rung
    return None
