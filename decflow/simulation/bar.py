"""The progress bar of a run."""

from decflow.support.bar import ProgressBar as ProgressBar
