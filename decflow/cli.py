"""The `decflow` command."""

import argparse
import importlib
import inspect
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from decflow import Complex, DecflowError, Results, __version__, read_mesh
from decflow.analysis.mesh_report import describe
from decflow.support.files import atomic, protect

_CASES = "decflow.cases"


def _case_names() -> list[str]:
    found = pkgutil.iter_modules(importlib.import_module(_CASES).__path__)
    return sorted(m.name for m in found if not m.ispkg and not m.name.startswith("_"))


def _case(name: str) -> ModuleType:
    return importlib.import_module(f"{_CASES}.{name}")


def _case_list() -> str:
    summaries = {name: (_case(name).__doc__ or "").strip().split("\n")[0] for name in _case_names()}
    width = max(map(len, summaries), default=0)
    lines = [f"  {name:<{width}}  {summary}" for name, summary in summaries.items()]
    return "\n".join(["The cases are:", *lines])


def _flag_settings(option: inspect.Parameter) -> dict[str, Any]:
    """How argparse reads an option of a case: as the type of its default."""
    default = option.default
    if default is option.empty:
        return {"required": True}
    settings = {"default": default, "help": "default: %(default)s"}
    if isinstance(default, bool):
        return settings | {"action": argparse.BooleanOptionalAction}
    if isinstance(default, tuple):
        settings["nargs"] = "+"
        default = default[0] if default else None
    # An annotation decides where the default is None, or is a whole number that need not be.
    annotated = set(re.findall(r"\w+", str(option.annotation)))
    if "float" in annotated:
        return settings | {"type": float}
    if default is None:
        return settings | {"type": int if "int" in annotated else str}
    return settings | {"type": type(default)}


def _case_parser(name: str) -> argparse.ArgumentParser:
    """A case is a module with `run(results, *, option=default, ...)`; each option is a flag."""
    case = _case(name)
    parser = argparse.ArgumentParser(
        f"decflow case {name}",
        description="\n\n".join(filter(None, map(inspect.getdoc, [case, case.run]))),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--out", metavar="DIR", default=f"results/{name}", help="default: %(default)s"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files of others in DIR")
    for option in list(inspect.signature(case.run).parameters.values())[1:]:
        parser.add_argument("--" + option.name.replace("_", "-"), **_flag_settings(option))
    return parser


def _run_case(arguments: argparse.Namespace) -> None:
    if arguments.list:
        print(_case_list())
        return
    name = (arguments.name or "").replace("-", "_")
    if name not in _case_names():
        cause = f"There is no case {arguments.name!r}." if name else "Name a case."
        raise DecflowError(f"{cause} {_case_list()}")
    options = vars(_case_parser(name).parse_args(arguments.options))
    results = Results(options.pop("out"), overwrite=options.pop("overwrite"))
    options = {key: tuple(v) if isinstance(v, list) else v for key, v in options.items()}
    _case(name).run(results, **options)
    print(f"\nResults are in {results.folder}")


def _show_mesh(arguments: argparse.Namespace) -> None:
    mesh = read_mesh(arguments.file)
    print(describe(mesh))
    if arguments.plot:
        _draw(mesh, arguments.plot, arguments.overwrite)


def _draw(mesh: Complex, path: str, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "pdf", "svg"):
        raise DecflowError(f"Cannot draw to {path}. Use a .png, .pdf or .svg name.")
    protect(path, overwrite=overwrite)
    figure = Figure(figsize=(8, 6))  # not pyplot's, which may want a display
    mesh.plot(figure.add_subplot(projection="3d" if mesh.points.shape[1] == 3 else None))
    with atomic(path) as stream:
        figure.savefig(stream, format=kind, dpi=150, bbox_inches="tight")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "decflow", description="Solve PDEs by Discrete Exterior Calculus."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    case = commands.add_parser("case", help="run a case, and write its results to results/NAME")
    case.add_argument("--list", action="store_true", help="list the cases")
    case.add_argument("name", nargs="?", metavar="NAME")
    case.add_argument(
        "options", nargs=argparse.REMAINDER, help="--out DIR and more: see NAME --help"
    )
    case.set_defaults(action=_run_case)

    mesh = commands.add_parser("mesh", help="print a mesh file's names, holes and quality")
    mesh.add_argument("file", metavar="FILE")
    mesh.add_argument("--plot", metavar="PICTURE", help="draw the mesh to this .png, .pdf or .svg")
    mesh.add_argument("--overwrite", action="store_true", help="replace PICTURE if it exists")
    mesh.set_defaults(action=_show_mesh)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        try:
            arguments.action(arguments)
        except DecflowError as error:
            advice = str(error).replace("pass overwrite=True", "pass --overwrite")
            print(f"error: {advice}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return 130
    return 0
