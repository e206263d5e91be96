"""`python -m decflow` is the `decflow` command."""

from decflow.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
