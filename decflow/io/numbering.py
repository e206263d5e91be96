"""Finding nodes by the labels that a file gives them, which may be sparse and in any order."""

import attrs
import numpy as np

from decflow.io.numeric import damaged
from decflow.support.typing import Array


@attrs.frozen(eq=False)
class Numbering:
    """The increasing `labels`, and for each the row of its point, or -1 if that was dropped."""

    labels: Array
    rows: Array

    @classmethod
    def of(cls, labels: Array | int, count: int) -> "Numbering":
        """From a label for each of `count` points, or from the first of consecutive labels."""
        if not count:
            raise damaged("It has elements but no nodes")
        if isinstance(labels, int):
            return cls(labels + np.arange(count), np.arange(count))
        rows = np.argsort(labels, kind="stable")
        labels = labels[rows].astype(np.int64)
        if len(repeated := labels[1:][np.diff(labels) == 0]):
            raise damaged(f"It defines node {repeated[0]} twice")
        return cls(labels, rows)

    def find(self, labels: Array) -> Array:
        """The rows for `labels` of any shape, with -1 where there is none."""
        is_consecutive = self.labels[-1] - self.labels[0] == len(self.labels) - 1
        at = labels - self.labels[0] if is_consecutive else np.searchsorted(self.labels, labels)
        at = at.clip(0, len(self.labels) - 1)
        return np.where(self.labels[at] == labels, self.rows[at], -1)

    def known(self, labels: Array) -> Array:
        """The rows for those of `labels` that have one."""
        rows = self.find(np.asarray(labels, np.int64))
        return rows[rows >= 0]
