"""The command behind `make paper`."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from decflow import DecflowError
from postprocessing import docs, report
from postprocessing.contents import SECTIONS
from postprocessing.findings import gather
from postprocessing.running import run_cases


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m postprocessing",
        description="Run every experiment of the paper, and set its numbers beside ours in "
        "RESULTS/report/index.html.",
    )
    parser.add_argument("--results", type=Path, default="results", help="default: %(default)s")
    parser.add_argument(
        "--no-run", action="store_true", help="run no case: use what RESULTS already holds"
    )
    parser.add_argument(
        "--docs",
        type=Path,
        nargs="?",
        const="docs",
        help="also refresh the tables and images of DOCS/paper.md (default: docs)",
    )
    return parser


def _build(arguments: argparse.Namespace) -> bool:
    """Whether every case has its results."""
    jobs: dict[str, dict[str, object]] = {section.case: {} for section in SECTIONS}
    failures = {} if arguments.no_run else run_cases(arguments.results, jobs)
    findings = gather(arguments.results, failures)
    print(f"The report is {report.write(findings, arguments.results / 'report')}")
    missing = [finding for finding in findings if finding.failure]
    for finding in missing:
        print(f"error: {finding.section.case}: {finding.failure}", file=sys.stderr)
    if arguments.docs:
        print(f"Refreshed {docs.refresh(findings, arguments.docs)}")
    return not missing


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        return 0 if _build(arguments) else 1
    except DecflowError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
