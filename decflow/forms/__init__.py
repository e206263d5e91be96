"""Cochains, and what acts on them."""

from decflow.forms.cochain import Cochain
from decflow.forms.decomposition import hodge_decomposition
from decflow.forms.discretization import discretize
from decflow.forms.products import interior_product, wedge
from decflow.forms.vectors import flat, sharp

__all__ = [
    "Cochain",
    "discretize",
    "flat",
    "hodge_decomposition",
    "interior_product",
    "sharp",
    "wedge",
]
