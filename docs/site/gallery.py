"""A page for each file in `cases/`: its docstring, a figure from its own run, and its source.

The figures are kept in `docs/images/cases/`, because the cases take too long to run in each build.
"""

import ast
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from decflow import cli
from docs.site.manual import ROOT, contents

CASES = {file.stem: file for file in sorted((ROOT / "cases").glob("[!_]*.py"))}
PICTURES = ROOT / "docs" / "images" / "cases"
SUBJECTS = {
    "Start here": {
        "poiseuille": "Flow in a channel",
        "cavity": "The lid-driven cavity",
        "allen_cahn": "An equation of your own",
    },
    "Flow around bodies": {
        "cylinder_steady": "Drag on a cylinder",
        "cylinder_shedding": "A vortex street",
        "cylinder_onset": "The onset of shedding",
        "airfoil": "Lift on an airfoil",
        "sphere": "The wake of a sphere",
    },
    "Pipes and channels": {
        "artery": "A pulse through an artery",
        "mixer": "A mixer with baffles",
    },
    "Three dimensions": {
        "lid_cube": "The lid-driven cube",
        "heated_cube": "A heated cube",
        "cylinder_3d": "A cylinder in a duct",
        "heat_sink": "A chip and its heat sink",
    },
    "Vortices and rotation": {
        "taylor_couette": "Between two cylinders",
        "inviscid": "Two vortices merge",
        "vortex_breakdown": "Vortex breakdown",
        "rossby_haurwitz": "A wave around a planet",
    },
    "Heat and convection": {
        "heated_cavity": "A heated cavity",
        "conjugate_heat": "Cooling fins",
        "rayleigh_benard": "The onset of convection",
        "double_diffusion": "Salt fingers",
        "melting": "Wax melts",
        "mantle": "The Earth's mantle",
    },
    "Parameters and design": {
        "bifurcations": "A jet picks a side",
        "shape_optimization": "The body of least drag",
    },
    "Beyond flow": {
        "cahn_hilliard": "A mixture separates",
        "darcy": "Water in layered rock",
        "maxwell": "An electromagnetic resonator",
        "shallow_water": "Waves on a sphere",
    },
}
"""The title of each case, by subject. A case that is not listed comes last, under its own name."""

_SHOWN = {"cylinder_shedding": "vorticity"}  # else the last figure
_PANELS = {"cylinder_onset": -1, "maxwell": -1, "mantle": -1}  # for the card; else the first
_WIDEST = 2.2  # the width of a card's picture over its height; a wider one loses its right end
_COVER = ("cylinder_shedding", "vortex_breakdown", "heated_cube", "lid_cube")
_COVER_HEIGHT = 190  # pixels
_COVER_GAP = 8
_LARGEST = (1000, 560)  # pixels; with the palette below a picture takes some 40 kB
_COLOURS = 256
_INTRODUCTION = """# Gallery

Each case is one file in `cases/` that imports only public names. Run it with `make case NAME=...`,
or copy it, change it, and run [the copy](../docs/command-line.md#a-case-of-your-own).
"""


def _page(name: str, title: str) -> tuple[str, str]:
    """The case's card in the overview, and its own page."""
    source = CASES[name].read_text("utf-8")
    docstring = ast.get_docstring(ast.parse(source)) or ""
    summary = docstring.split("\n")[0]
    card = f"[![{title}](cards/{name}.png)]({name}.md)\n\n**[{title}]({name}.md)**\n\n{summary}"
    picture = f"![The figure that {name} draws](../docs/images/cases/{name}.png)"
    command = f"```sh\nmake case NAME={name}\n```"
    page = [f"# {title}", docstring, command, picture, "## Source", f"````python\n{source}````\n"]
    return f":::{{container}} case\n{card}\n:::\n", "\n\n".join(page)


def pages() -> dict[str, str]:
    """The text of the overview and of each case's page, by path."""
    listed = {name for titles in SUBJECTS.values() for name in titles}
    others = {name: name for name in CASES if name not in listed}
    found: dict[str, str] = {}
    overview = [_INTRODUCTION]
    for subject, titles in (SUBJECTS | ({"More": others} if others else {})).items():
        cards, texts = zip(*(_page(*entry) for entry in titles.items()), strict=True)
        overview += [f"## {subject}\n", "::::{container} gallery", *cards, "::::", contents(titles)]
        found |= {f"cases/{name}.md": text for name, text in zip(titles, texts, strict=True)}
    return found | {"cases/index.md": "\n".join(overview)}


def _panels(picture: Image.Image) -> list[tuple[slice, slice]]:
    """The rows and columns of a figure's panels, in reading order: its large patches of ink."""
    pixels = np.asarray(picture, dtype=int)
    is_ink = np.abs(pixels - pixels[0, 0]).max(axis=-1) > 0
    boxes = ndimage.find_objects(ndimage.label(is_ink)[0])
    areas = np.array([is_ink[box].size for box in boxes])
    large = [box for box, area in zip(boxes, areas, strict=True) if area > areas.max() / 3]
    return sorted(large, key=lambda box: box[0].start + box[1].start)


def _card(name: str) -> Image.Image:
    """One panel of a case's picture, with no labels."""
    with Image.open(PICTURES / f"{name}.png") as stored:
        picture = stored.convert("RGB")
    rows, columns = _panels(picture)[_PANELS.get(name, 0)]
    right = min(columns.stop, columns.start + round(_WIDEST * (rows.stop - rows.start)))
    return picture.crop((columns.start, rows.start, right, rows.stop))


def draw_cards(source: Path) -> None:
    """Save each case's card in Sphinx's source folder."""
    folder = source / "cases" / "cards"
    folder.mkdir(parents=True)
    for name in CASES:
        _card(name).save(folder / f"{name}.png")


def draw_cover() -> None:
    """Put some cards side by side, as the picture that the README opens with."""
    cards = [ImageOps.contain(_card(name), (10 * _COVER_HEIGHT, _COVER_HEIGHT)) for name in _COVER]
    starts = np.cumsum([0, *(card.width + _COVER_GAP for card in cards)]).tolist()
    cover = Image.new("RGB", (starts[-1] - _COVER_GAP, _COVER_HEIGHT), "white")
    for card, start in zip(cards, starts, strict=False):
        cover.paste(card, (start, 0))
    cover.save(PICTURES.parent / "cover.png", optimize=True)


def keep_picture(name: str, results: Path) -> None:
    """Save a small copy of one figure from the folder of a case's results."""
    written = (results / ".decflow-files").read_text("utf-8").splitlines()
    figures = [file for file in written if file.endswith(".png")]
    with Image.open(results / (f"{_SHOWN[name]}.png" if name in _SHOWN else figures[-1])) as figure:
        picture = figure.convert("RGB")
    picture.thumbnail(_LARGEST, Image.Resampling.LANCZOS)
    PICTURES.mkdir(exist_ok=True)
    small = picture.quantize(_COLOURS, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    small.save(PICTURES / f"{name}.png", optimize=True)


def redraw(name: str) -> None:
    """Run a case with its defaults, and keep its picture."""
    with tempfile.TemporaryDirectory() as folder:
        if status := cli.main(["case", name, "--out", folder]):
            raise SystemExit(status)
        keep_picture(name, Path(folder))
    if name in _COVER:
        draw_cover()
