"""The arguments of the `decflow` command, and how it reports errors."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from decflow import __version__
from decflow.analysis.mesh_report import describe
from decflow.cli.cases import run_case
from decflow.cli.console import tolerate_any_encoding
from decflow.cli.script import run_script
from decflow.complexes import Complex
from decflow.errors import DecflowError
from decflow.io import read_mesh
from decflow.support.files import atomic, protect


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
        "decflow",
        description="Solve PDEs by Discrete Exterior Calculus.",
        epilog="Start with `decflow case poiseuille`. `decflow COMMAND --help` tells more.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")

    case = commands.add_parser(
        "case",
        help="run a case, and write its results to results/NAME",
        usage="decflow case (--list | NAME [OPTIONS])",
        description="Run a case, print its tables, and write them and its figures to results/NAME. "
        "To change a case, copy its file from cases/ and give the copy's path.",
    )
    case.add_argument("--list", action="store_true", help="list the cases")
    case.add_argument(
        "name", nargs="?", metavar="NAME", help="a shipped case, or the path of your own .py file"
    )
    case.add_argument(
        "options",
        nargs=argparse.REMAINDER,
        metavar="OPTIONS",
        help="--out DIR and the case's own; `decflow case NAME --help` lists them",
    )
    case.set_defaults(action=run_case)

    mesh = commands.add_parser(
        "mesh",
        help="print a mesh file's names, holes and quality",
        description="Print a mesh file's size, holes and quality, and the names of its boundaries "
        "and regions, which boundary conditions refer to.",
    )
    mesh.add_argument("file", metavar="FILE", help="a mesh file, such as Gmsh's .msh")
    mesh.add_argument("--plot", metavar="PICTURE", help="draw the mesh to this .png, .pdf or .svg")
    mesh.add_argument("--overwrite", action="store_true", help="replace PICTURE if it exists")
    mesh.set_defaults(action=_show_mesh)

    run = commands.add_parser(
        "run",
        usage="decflow run SCRIPT [ARGS]",
        help="run a script once; under mpiexec, all ranks serve its PetscSolver",
        description="Run a Python script. With `mpiexec -n 4 decflow run SCRIPT` it runs once, on "
        "rank 0, and each PetscSolver in it spreads its matrices and factors over the four ranks.",
    )
    run.add_argument("script", metavar="SCRIPT", help="an ordinary Python script")
    arguments = run.add_argument(
        "arguments", nargs=argparse.REMAINDER, metavar="ARGS", help="passed on in sys.argv"
    )
    arguments.required = False  # or argparse would list them as missing, along with SCRIPT
    run.set_defaults(action=run_script)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after `decflow`. By default, those of `sys.argv`.
    """
    tolerate_any_encoding()
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        try:
            return arguments.action(arguments) or 0
        except DecflowError as error:
            advice = str(error).replace("pass overwrite=True", "pass --overwrite")
            print(f"error: {advice}", file=sys.stderr)
            return 1
        except MemoryError:
            print("error: Out of memory. Use a coarser mesh or a lower order.", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return 130
