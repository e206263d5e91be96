"""What the callbacks that write files share, and `Checkpoint`.

Without `overwrite`, a callback replaces only a file that its own run wrote. A restored run takes a
file for its own if the file holds what the checkpoint recorded of it, and lies in the same place
(`Run.is_same_place`). A file that holds the same but lies elsewhere may be a copy, or the work of
another run that began alike: it may grow, and nothing in it is replaced.
"""

from typing import Any

from decflow.errors import DecflowError
from decflow.simulation.callbacks import Callback, Every
from decflow.simulation.run import Place, Run, saved_run
from decflow.simulation.simulation import Simulation
from decflow.support.files import PathLike, as_path, is_occupied, stamp


class Writer(Callback):
    """A callback with a file."""

    def __init__(self, path: PathLike | None, schedule: Every | None, overwrite: bool) -> None:
        super().__init__(schedule=schedule)
        self.path = as_path("" if path is None else path)
        self._has_file = path is not None
        self._overwrite = overwrite
        self._run: Run | None = None
        self._written_at: Place | None = None  # of the run's own file
        self._stamp: tuple[int, ...] | None = None  # of that file, when it was last seen

    def _prepare(self, run: Run) -> None:
        if self._run and self._run.lineage[-1] != run.lineage[-1]:
            raise DecflowError(
                f"This {type(self).__name__} has recorded another simulation. Make a new one."
            )
        if self._has_file and is_occupied(self.path) and not self._is_unchanged():
            is_acceptable = self._examine(run)
            if not (is_acceptable or self._overwrite):
                raise self._refusal(self.path)
        self._run = run

    def _examine(self, run: Run) -> bool:
        """Whether the run can go on with the existing file. `_claim` it if it is the run's own."""
        raise NotImplementedError

    def _claim(self) -> None:
        """Note that the file, as it is now, is this run's own."""
        self._written_at = Place.of(self.path)
        self._stamp = stamp(self.path)

    def _is_unchanged(self) -> bool:
        """Whether the file is still as it was at the last `_claim`."""
        return self._stamp is not None and self._stamp == stamp(self.path)

    def _may_replace(self) -> bool:
        return self._is_unchanged() or not is_occupied(self.path) or self._overwrite

    def _refusal(self, path: PathLike) -> DecflowError:
        return DecflowError(
            f"{path} exists already, and holds what this run did not write. Choose another name "
            f"or folder, or pass overwrite=True to the {type(self).__name__} to replace it."
        )

    def state(self) -> Any:
        """What a checkpoint holds of this callback: where its file is, and what it has written."""
        return {"written_at": self._written_at}

    def load_state(self, state: Any) -> None:
        """Continue from a checkpoint.

        Parameters
        ----------
        state : object
            What `state` returned.
        """
        # Version 1 holds no dict, and no place: there the content alone must decide.
        place = state["written_at"] if isinstance(state, dict) else Place.of(self.path)
        self._written_at = Place(*place) if place else None
        self._run = None
        self._stamp = None

    @property
    def _label(self) -> str:
        return f"{type(self).__name__} {self.path.name}"


class Checkpoint(Writer):
    """Keeps the latest checkpoint in a file. A run killed at any moment leaves it usable.

    Parameters
    ----------
    path : str or Path
        The file, usually with the suffix `.npz`. `Simulation.restore` continues from it.
    schedule : Every, optional
        When to write. The default is at the start and after each step.
    overwrite : bool, default False
        Whether to replace a file that this run did not write.
    """

    def __init__(
        self, path: PathLike, schedule: Every | None = None, *, overwrite: bool = False
    ) -> None:
        super().__init__(as_path(path), schedule, overwrite)

    def _examine(self, run: Run) -> bool:
        found = saved_run(self.path)
        if found is None:
            return False
        is_from_an_ancestor = found["lineage"][-1] in run.lineage
        if "saved_as" in found:
            # An earlier continuation of the same checkpoint may have written it.
            is_related = not set(found["lineage"]).isdisjoint(run.lineage)
        else:  # version 1, which is trusted only beside the file that the run began from
            is_related = run.began_as_version_1_in(self.path.resolve().parent)
        if is_from_an_ancestor or (is_related and run.is_same_place(self._written_at, self.path)):
            self._claim()
        return self._is_unchanged()

    def __call__(self, simulation: Simulation) -> None:
        if not (self._may_replace() or self._examine(self._run or Run())):
            raise self._refusal(self.path)
        self._written_at = Place.of(self.path)  # the checkpoint records its own place
        simulation.save(self.path, overwrite=True)
        self._claim()
