"""The `decflow` command."""

import argparse
import importlib
import inspect
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from decflow import DecflowError, Results, __version__, read_mesh
from decflow._files import atomic, protect
from decflow._mesh_report import describe

_CASES = "decflow.cases"


def _case_names() -> list[str]:
    found = pkgutil.iter_modules(importlib.import_module(_CASES).__path__)
    return sorted(m.name for m in found if not m.ispkg and not m.name.startswith("_"))


def _case(name: str) -> ModuleType:
    return importlib.import_module(f"{_CASES}.{name}")


def _case_list() -> str:
    width = max(map(len, _case_names()))
    lines = [f"  {n:<{width}}  {(_case(n).__doc__ or ' ').splitlines()[0]}" for n in _case_names()]
    return "\n".join(["The cases are:", *lines])


def _case_parser(name: str) -> argparse.ArgumentParser:
    """A case is a module with `run(results, *, option=default, ...)`; each option is a flag."""
    case = _case(name)
    parser = argparse.ArgumentParser(
        f"decflow case {name}",
        description=f"{case.__doc__}\n\n{inspect.getdoc(case.run) or ''}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--out", metavar="DIR", default=f"results/{name}", help="default: %(default)s"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files of others in DIR")
    for option in list(inspect.signature(case.run).parameters.values())[1:]:
        default = option.default
        settings: dict[str, Any] = {"type": str if default is None else type(default)}
        if isinstance(default, bool):
            settings = {"action": argparse.BooleanOptionalAction}
        elif isinstance(default, tuple):
            settings = {"type": type(default[0]), "nargs": "+"}
        flag = "--" + option.name.replace("_", "-")
        parser.add_argument(flag, default=default, help="default: %(default)s", **settings)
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
    _case(name).run(
        results, **{k: tuple(v) if isinstance(v, list) else v for k, v in options.items()}
    )
    print(f"\nResults are in {results.folder}")


def _show_mesh(arguments: argparse.Namespace) -> None:
    mesh = read_mesh(arguments.file)
    print(describe(mesh))
    if arguments.plot:
        protect(arguments.plot, overwrite=arguments.overwrite)
        figure: Any = mesh.plot().figure
        kind = Path(arguments.plot).suffix[1:].lower()
        if kind not in figure.canvas.get_supported_filetypes():
            raise DecflowError(f"Cannot draw to {arguments.plot}. Use a .png, .pdf or .svg name.")
        with atomic(arguments.plot) as stream:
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
