"""The `decflow` command."""

from decflow.cli.command import main

__all__ = ["main"]
