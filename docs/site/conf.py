"""Sphinx's settings. `python -m docs.site` lays out the pages, and builds them with these."""

import inspect
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import decflow

project = "decflow"
author = "the decflow developers"
release = decflow.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["colon_fence"]
myst_heading_anchors = 4

default_role = "literal"  # `x` is code in a docstring, as it is in Markdown
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"decflow {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_copy_source = False
html_show_copyright = False


def is_internal(app: Sphinx, what: str, name: str, member: Any, skip: bool, options: Any) -> Any:
    """Leave out the members that only decflow's own packages use."""
    return (inspect.getdoc(member) or "").startswith("Internal") or None


def keep_summary_whole(
    app: Sphinx, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Start a property's text with a comment: napoleon reads a first line `a: b` as of type a."""
    if what in ("property", "attribute") and lines:
        lines[:0] = ["..", ""]


def name_public_bases(app: Sphinx, name: str, kind: type, options: Any, bases: list) -> None:
    """Show the nearest base class that a user can import."""
    public = [base.__name__ for base in kind.__mro__[1:] if base.__name__ in decflow.__all__]
    bases[:] = [f":class:`~decflow.{name}`" for name in public[:1]]


def link_public_names(app: Sphinx, document: nodes.document) -> None:
    """Turn `Simulation` or `meshes.right(8)` in running text into a link to its reference."""
    for code in list(document.findall(nodes.literal)):
        name = code.astext().partition("(")[0]
        is_plain = type(code.parent) in (nodes.paragraph, nodes.inline)  # no heading, and no link
        if is_plain and name.split(".")[0] in decflow.__all__:
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"decflow.{name}")
            code.replace_self(link)
            link += code


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", is_internal)
    app.connect("autodoc-process-docstring", keep_summary_whole, priority=0)  # before napoleon
    app.connect("autodoc-process-bases", name_public_bases)
    app.connect("doctree-read", link_public_names)
