"""The limits of double precision, and the steps of differences that follow from them."""

import numpy as np

EPSILON = float(np.finfo(float).eps)

ROUND_OFF = 1e-13
"""A relative size below which a computed number counts as zero: some hundreds of `EPSILON`."""

FIRST_ORDER_STEP = 1e-7
"""The relative step of a one-sided difference, near `√ε`."""

SECOND_ORDER_STEP = 2.0**-17
"""The relative step of a central or three-point difference, near `ε^(1/3)`."""
