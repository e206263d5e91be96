"""Build the manual as a searchable site. Any warning is an error."""

import argparse
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site import gallery, manual, reference


def main() -> int:
    parser = argparse.ArgumentParser("python -m docs.site", description=__doc__)
    parser.add_argument("--out", type=Path, default="build/site", help="default: %(default)s")
    parser.add_argument(
        "--redraw",
        nargs="+",
        default=(),
        metavar="CASE",
        help="first run these cases, and keep a small copy of a figure of each for the gallery",
    )
    arguments = parser.parse_args()
    for name in arguments.redraw:
        gallery.redraw(name)

    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        manual.copy_images(source)
        gallery.draw_cards(source)
        for path, text in (manual.pages() | gallery.pages() | reference.pages()).items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text, "utf-8")
        settings = ["--conf-dir", str(Path(__file__).parent), "--doctree-dir", folder]
        status = build_main(["-q", "--fail-on-warning", *settings, str(source), str(arguments.out)])
    if status == 0:
        print(f"The manual is at {arguments.out / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
