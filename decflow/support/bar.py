"""The progress bar of a run or of a factorization."""

import sys
import time
from typing import Any

DELAY = 1.0
"""Seconds before a bar shows. A shorter run does not pay for setting one up."""


def _is_in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


def destination() -> dict[str, Any]:
    """The options that show a `tqdm` bar on a terminal or in a notebook, and nowhere else."""
    # A notebook's stream is no terminal, but it redraws a line as one does.
    return {"file": sys.stdout, "disable": False} if _is_in_notebook() else {"disable": None}


class ProgressBar:
    """A context that shows a bar on a terminal or in a notebook, and nowhere else."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._due = time.monotonic() + DELAY
        self._bar: Any = None
        self._position = 0.0

    def show(self, position: float) -> None:
        """Move the bar to `position`."""
        self._position = position
        if self._bar is not None:
            self._bar.update(position - self._bar.n)
        elif time.monotonic() >= self._due:
            from tqdm import tqdm  # slow to import

            self._bar = tqdm(initial=position, leave=False, **destination(), **self._options)

    def advance(self, amount: float) -> None:
        """Move the bar on by `amount`."""
        self.show(self._position + amount)

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
