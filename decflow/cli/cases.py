"""`decflow case`. A case is a module with `run(results, *, option=default, ...)`."""

import argparse
import ast
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from decflow.analysis import Results
from decflow.errors import DecflowError

_PACKAGE = "decflow.cases"
_SUBFOLDERS = ("", "paper")
_PARAMETERS = re.compile(r"^Parameters\n-+\n(.*?)(?=^\S[^\n]*\n-+$|\Z)", re.MULTILINE | re.DOTALL)


def _shipped(subfolder: str) -> dict[str, Path]:
    """The files of the cases in one subfolder of the package, by name."""
    folder = Path(importlib.import_module(_PACKAGE).__path__[0], subfolder)
    files = folder.glob("[!_]*.py")
    return {file.stem: file for file in sorted(files) if _defines_run(file)}


def _syntax(file: Path) -> ast.Module:
    return ast.parse(file.read_bytes(), file)


def _defines_run(file: Path) -> bool:
    return any(getattr(statement, "name", None) == "run" for statement in _syntax(file).body)


def _case_list() -> str:
    """A heading, and then one case a line, the paper's studies last. Scripts read this."""
    files = {name: file for each in _SUBFOLDERS for name, file in _shipped(each).items()}
    width = max(map(len, files), default=0)
    lines = ["The cases are:"]
    for name, file in files.items():
        summary = (ast.get_docstring(_syntax(file)) or "").split("\n")[0]
        lines.append(f"  {name:<{width}}  {summary}")
    return "\n".join(lines)


@contextmanager
def _users_case(file: Path) -> Iterator[ModuleType]:
    """A user's file as the main module, which the processes of `sweep` load whatever its name.

    It has the name that they give it, so its `if __name__ == "__main__"` block does not run.
    """
    if not file.is_file():
        raise DecflowError(f"There is no file {file}. For the shipped cases: decflow case --list")
    case = ModuleType("__mp_main__")
    case.__file__ = str(file.resolve())
    sys.path.append(str(file.resolve().parent))  # last, so that a file copy.py hides no library
    main = sys.modules["__main__"]
    sys.modules["__main__"] = sys.modules["__mp_main__"] = case
    try:
        exec(compile(file.read_bytes(), case.__file__, "exec"), vars(case))
        if not callable(getattr(case, "run", None)) or not inspect.signature(case.run).parameters:
            raise DecflowError(
                f"{file} is not a case: it needs a function run(results, *, option=default, ...). "
                f"To run a plain script: decflow run {file}"
            )
        yield case
    finally:
        sys.modules["__main__"] = sys.modules["__mp_main__"] = main


@contextmanager
def _case(typed: str) -> Iterator[tuple[str, ModuleType]]:
    """The plain name and the module of a shipped case, or of the file at a path."""
    file = Path(typed)
    is_path = file.suffix == ".py"
    name = file.stem if is_path else typed.replace("-", "_")
    for subfolder in _SUBFOLDERS:
        found = _shipped(subfolder).get(name)
        if found and (not is_path or found.resolve() == file.resolve()):
            yield name, importlib.import_module(".".join(filter(None, [_PACKAGE, subfolder, name])))
            return
    if not is_path:
        cause = f"There is no case {typed!r}." if typed else "Name a case."
        raise DecflowError(f"{cause} A file of your own ends in .py. {_case_list()}")
    with _users_case(file) as case:
        yield name, case


def _flag_settings(option: inspect.Parameter) -> dict[str, Any]:
    """How argparse reads an option of a case: by its annotation, or as the type of its default."""
    annotated = set(re.findall(r"\w+", str(option.annotation)))
    is_required = option.default is option.empty
    settings: dict[str, Any] = {"required": True} if is_required else {"default": option.default}
    example = None if is_required else option.default
    if isinstance(example, bool) or (example is None and "bool" in annotated):
        return settings | {"action": argparse.BooleanOptionalAction}
    if isinstance(example, tuple | list) or (example is None and "tuple" in annotated):
        settings["nargs"] = "+"
        values = example or [None]
        example = next((value for value in values if isinstance(value, float)), values[0])
    if "float" in annotated:  # the default may be a whole number that need not be
        return settings | {"type": float}
    if example is not None:
        return settings | {"type": type(example)}
    if "int" in annotated:
        return settings | {"type": int}
    return settings | {"type": Path if "Path" in annotated and "str" not in annotated else str}


def _descriptions(docstring: str) -> dict[str, str]:
    """What the Parameters section of a NumPy-style docstring says of each parameter."""
    section = _PARAMETERS.search(docstring)
    entries = re.findall(r"^(\w[\w, ]*).*\n((?: .*\n?)+)", section[1] if section else "", re.M)
    return {
        name.strip(): " ".join(text.split()) for names, text in entries for name in names.split(",")
    }


def _case_parser(typed: str, name: str, case: ModuleType) -> argparse.ArgumentParser:
    """Each keyword of the case's `run` becomes a flag."""
    docstring = inspect.getdoc(case.run) or ""
    paragraphs = [inspect.getdoc(case), _PARAMETERS.sub("", docstring).strip()]
    parser = argparse.ArgumentParser(
        f"decflow case {typed}".replace("%", "%%"),
        description="\n\n".join(filter(None, paragraphs)),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        default=f"results/{name}",
        help="the folder for the results (default: %(default)s)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files in DIR that decflow did not write"
    )
    descriptions = _descriptions(docstring)
    for option in list(inspect.signature(case.run).parameters.values())[1:]:
        if option.name in ("out", "overwrite", "help"):
            raise DecflowError(f"The command has its own --{option.name}. Rename it in run().")
        if option.kind in (option.VAR_KEYWORD, option.VAR_POSITIONAL):
            continue
        text = descriptions.get(option.name, "")
        if option.default is not option.empty and option.default is not None:
            values = option.default if isinstance(option.default, tuple) else [option.default]
            text += f" (default: {' '.join(map(str, values))})"
        flag = "--" + option.name.replace("_", "-")
        parser.add_argument(flag, help=text.strip().replace("%", "%%"), **_flag_settings(option))
    return parser


def run_case(arguments: argparse.Namespace) -> None:
    """Run the case that the command line names, or list the cases."""
    if arguments.list:
        print(_case_list())
        return
    with _case(arguments.name or "") as (name, case):
        options = vars(_case_parser(arguments.name, name, case).parse_args(arguments.options))
        results = Results(options.pop("out"), overwrite=options.pop("overwrite"))
        options = {key: tuple(v) if isinstance(v, list) else v for key, v in options.items()}
        case.run(results, **options)
    print(f"\nResults are in {results.folder}")
