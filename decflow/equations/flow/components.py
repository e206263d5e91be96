"""Vector data of a swirling flow, split into the meridian plane and the azimuth."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from decflow.forms.data import as_function
from decflow.support.calls import takes_time
from decflow.support.typing import Data


def _mapped(data: Data, select: Callable[[Any], Any]) -> Data:
    """The same form of data, with `select` applied to its vector of components."""
    if isinstance(data, Mapping):
        return {name: _mapped(each, select) for name, each in data.items()}
    function = as_function(data)
    if callable(function) and takes_time(function):
        return lambda x, t: select(function(x, t))
    if callable(function):
        return lambda x: select(function(x))
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] <= 3:
        return select(tuple(data.T))
    return select(data)


def _has_three(vector: Any) -> bool:
    return (isinstance(vector, tuple | list) or np.ndim(vector) > 0) and len(vector) == 3


def meridional(data: Data) -> Data:
    """The first two components."""
    return _mapped(data, lambda vector: tuple(vector[:2]) if _has_three(vector) else vector)


def azimuthal(data: Data) -> Data:
    """The third component, which is zero if there are only two."""
    return _mapped(data, lambda vector: vector[2] if _has_three(vector) else 0.0)
