"""The errors and the warning that decflow raises. Each message names a cause and a remedy."""


class DecflowError(Exception):
    """Base of every error that decflow raises for bad input or a failed run."""


class MeshError(DecflowError):
    """A mesh, a mesh file or a dual mesh cannot be used."""


class BoundaryError(DecflowError):
    """A boundary name or condition is unknown, missing or contradictory."""


class ConvergenceError(DecflowError):
    """A run blew up or did not converge. The simulation keeps its last good state."""


class NotFiniteError(DecflowError):
    """Data, a field or a cochain would hold NaN or infinity."""


class LawError(ConvergenceError):
    """A hook or a condition gave a value that cannot be, perhaps only at a trial state."""


class DecflowWarning(UserWarning):
    """The work goes on, but its result may not be what was meant."""
