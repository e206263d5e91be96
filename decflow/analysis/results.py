"""A case's output folder: `summary.json`, CSV tables and PNG figures."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from decflow.errors import DecflowError
from decflow.support.files import PathLike, as_path, atomic, protect
from decflow.support.tables import csv_lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERSION = 1
_MANIFEST = ".decflow-files"


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not a number, a text, a list or a dict")


def _shown(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.3e}" if 0 < abs(float(value)) < 0.01 else f"{value:.6g}"
    return "-" if value is None else str(value)


class Results:
    """A folder of results, each file of which is written atomically.

    Parameters
    ----------
    folder : str or Path
        It is made when the first file is written.
    overwrite : bool, default False
        Whether to replace files that no earlier `Results` wrote there.
    quiet : bool, default False
        Whether to print no tables.

    Examples
    --------
    >>> import tempfile
    >>> from decflow import Results
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Results(folder).summary({"drag": 5.58})
    ...     Results.load(folder)["drag"]
    5.58
    """

    def __init__(self, folder: PathLike, *, overwrite: bool = False, quiet: bool = False) -> None:
        self.folder = as_path(folder)
        self._overwrite = overwrite
        self._quiet = quiet
        if self.folder.is_file():
            raise DecflowError(f"{folder} is a file. Give the name of a folder for the results.")
        self._claimed("summary.json")  # refuse before the work, not after it

    def _claimed(self, name: str) -> list[str]:
        """The files that are ours. It refuses if `name` is a file of someone else's."""
        manifest = self.folder / _MANIFEST
        ours = manifest.read_text(encoding="utf-8").splitlines() if manifest.exists() else []
        protect(self.folder / name, overwrite=self._overwrite or name in ours)
        return ours

    def path(self, name: str) -> Path:
        """Where to write a further file, such as a VTU. The folder then counts it as its own.

        Parameters
        ----------
        name : str
            A file name with its suffix, relative to the folder.
        """
        if not name.isprintable() or Path(name).anchor or ".." in Path(name).parts:
            raise DecflowError(f"{name!r} cannot name a result. Give a name within the folder.")
        ours = self._claimed(name)
        if name not in ours:
            with atomic(self.folder / _MANIFEST) as stream:
                stream.write("".join(f"{line}\n" for line in [*ours, name]).encode())
        return self.folder / name

    def table(self, name: str, rows: Iterable[Mapping[str, Any]], *, show: bool = True) -> None:
        """Write `name.csv` from rows that map column names to values, and print it if `show`.

        Parameters
        ----------
        name : str
            The file name, without its suffix.
        rows : iterable of mapping
            A column that a row lacks stays empty.
        show : bool, default True
            Whether to print the table too.
        """
        rows = list(rows)
        header = list(dict.fromkeys(column for row in rows for column in row))
        body = [[row.get(column) for column in header] for row in rows]
        with atomic(self.path(f"{name}.csv")) as stream:
            stream.write(csv_lines([header, *body]))
        if show and not self._quiet:
            lines = [list(map(_shown, header)), *(list(map(_shown, row)) for row in body)]
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
            print(f"\n{name}", *text, sep="\n")

    def figure(self, name: str, figure: Figure | Any) -> None:
        """Write `name.png` from a Matplotlib figure, or from one of its axes, and close it.

        Parameters
        ----------
        name : str
            The file name, without its suffix.
        figure : Figure or Axes
            What to save.
        """
        import matplotlib.pyplot as plt

        figure = getattr(figure, "figure", figure)
        try:
            with atomic(self.path(f"{name}.png")) as stream:
                figure.savefig(stream, format="png", dpi=130, bbox_inches="tight")
        finally:
            plt.close(figure)

    def summary(self, values: Mapping[str, Any]) -> None:
        """Write `summary.json`: the `values`, beside a `format_version`.

        Parameters
        ----------
        values : mapping
            Numbers, texts, arrays, lists and dicts, with no NaN.
        """
        if values.get("format_version", _VERSION) != _VERSION:
            raise DecflowError('"format_version" is the summary\'s own entry. Choose another name.')
        content = {"format_version": _VERSION, **values}
        try:
            text = json.dumps(content, indent=1, default=_plain, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise DecflowError(f"The summary holds NaN, or is not plain data: {error}.") from error
        with atomic(self.path("summary.json")) as stream:
            stream.write(f"{text}\n".encode())

    @staticmethod
    def load(folder: PathLike) -> dict[str, Any]:
        """The summary that a folder holds.

        Parameters
        ----------
        folder : str or Path
            Where an earlier `Results` wrote `summary.json`.
        """
        path = Path(folder) / "summary.json"
        try:
            content = json.loads(path.read_text(encoding="utf-8-sig"))
            version = content["format_version"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DecflowError(
                f"{path} is missing or is no summary. Run its case again."
            ) from error
        if version != _VERSION:
            raise DecflowError(f"{path} has format version {version}. Upgrade decflow to read it.")
        return content
