"""A page for each file in `cases/`: its docstring, a figure from its own run, and its source.

The figures are kept in `docs/images/cases/`, because the cases take too long to run in each build.
"""

import ast
import tempfile
from pathlib import Path

from PIL import Image

from decflow import cli
from docs.site.manual import ROOT, contents

CASES = {file.stem: file for file in sorted((ROOT / "cases").glob("[!_]*.py"))}
PICTURES = ROOT / "docs" / "images" / "cases"
_FIRST = ["poiseuille", "cavity"]  # the two to read first
_SHOWN = {"cylinder_shedding": "vorticity", "poiseuille": "profiles"}  # else the last figure
_LARGEST = (1000, 560)  # pixels; with the palette below a picture takes some 40 kB
_COLOURS = 128
_INTRODUCTION = """# Gallery

Each case is one file in `cases/` that imports only public names. Run it with `make case NAME=...`,
or copy it, change it, and run [the copy](../docs/command-line.md#a-case-of-your-own).
"""


def _page(name: str) -> tuple[str, str]:
    """The case's entry in the overview, and its own page."""
    source = CASES[name].read_text("utf-8")
    docstring = ast.get_docstring(ast.parse(source)) or ""
    summary = docstring.split("\n")[0]
    picture = f"![The figure that {name} draws](../docs/images/cases/{name}.png)"
    entry = f"[{picture}]({name}.md)\n\n**[{name}]({name}.md)**\n\n{summary}"
    command = f"```sh\nmake case NAME={name}\n```"
    page = [f"# {name}", docstring, command, picture, "## Source", f"````python\n{source}````\n"]
    return f":::{{container}} case\n{entry}\n:::\n", "\n\n".join(page)


def pages() -> dict[str, str]:
    """The text of the overview and of each case's page, by path."""
    names = _FIRST + [name for name in CASES if name not in _FIRST]
    entries, texts = zip(*map(_page, names), strict=True)
    grid = "\n".join(["::::{container} gallery", *entries, "::::"])
    found = {f"cases/{name}.md": text for name, text in zip(names, texts, strict=True)}
    return found | {"cases/index.md": "\n".join([_INTRODUCTION, grid, contents(names)])}


def keep_picture(name: str, results: Path) -> None:
    """Save a small copy of one figure from the folder of a case's results."""
    written = (results / ".decflow-files").read_text("utf-8").splitlines()
    figures = [file for file in written if file.endswith(".png")]
    with Image.open(results / (f"{_SHOWN[name]}.png" if name in _SHOWN else figures[-1])) as figure:
        picture = figure.convert("RGB")
    picture.thumbnail(_LARGEST, Image.Resampling.LANCZOS)
    PICTURES.mkdir(exist_ok=True)
    small = picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(PICTURES / f"{name}.png", optimize=True)


def redraw(name: str) -> None:
    """Run a case with its defaults, and keep its picture."""
    with tempfile.TemporaryDirectory() as folder:
        if status := cli.main(["case", name, "--out", folder]):
            raise SystemExit(status)
        keep_picture(name, Path(folder))
