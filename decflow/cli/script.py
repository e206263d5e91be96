"""`decflow run`: a script runs once, while any other MPI ranks serve its `PetscSolver`."""

import argparse
import runpy
import sys
import traceback
from pathlib import Path

from decflow.errors import DecflowError
from decflow.linear.ranks import run_on_rank_zero


def _execute(script: str, arguments: list[str]) -> int:
    """Do what `python script arguments` does, and return the exit status."""
    if not Path(script).is_file():
        raise DecflowError(f"There is no file {script}. Give the path of a Python script.")
    sys.argv = [script, *arguments]
    sys.path.insert(0, str(Path(script).resolve().parent))
    path = str(Path(script).absolute())
    try:
        runpy.run_path(path, run_name="__main__")
    except Exception as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != path:
            frames = frames.tb_next
        if isinstance(error, DecflowError) and frames:
            lines = [at.lineno for at in traceback.extract_tb(frames) if at.filename == path]
            print(f"error: {script}, line {lines[-1]}: {error}", file=sys.stderr)
        else:
            traceback.print_exception(type(error), error, frames)
        return 1
    return 0


def run_script(arguments: argparse.Namespace) -> int:
    """Run the script that the command line names, and return its exit status."""
    return run_on_rank_zero(lambda: _execute(arguments.script, arguments.arguments))
