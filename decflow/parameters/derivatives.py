"""Derivatives of a steady result by the numbers that go into its equation.

The steady state `R(y, p) = 0` has the derivative `y' = −(∂R/∂y)⁻¹ ∂R/∂p`. With equations made at
`p ± ε`, the change `δ = ε y'` solves

    R(y + δ, p + ε) − R(y − δ, p − ε) = 0,

which is linear but for terms of third order. So one factorization serves for all parameters, and
need not be that of an exact Jacobian. The quantity's derivative is its own central difference, at
the states `y ± δ`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from decflow.equations import Equation
from decflow.equations.equation import system_of
from decflow.errors import ConvergenceError, DecflowError
from decflow.linear import LinearSolver, one_blas_thread
from decflow.nonlinear import newton
from decflow.nonlinear.problem import Goal, Problem
from decflow.parameters.family import ChangedMeshError, Family, evaluated, steady_residual
from decflow.simulation import Simulation
from decflow.simulation.notices import Notices, collected
from decflow.simulation.simulation import discrete_state, simulation_at
from decflow.support.bar import ProgressBar
from decflow.support.checks import check_kind, check_positive, real_array
from decflow.support.typing import Array

_STEP = 1e-4  # of a parameter; the error of a difference is about its square
_CURVED = 5e-4  # the second difference of the state over its first, beyond which a step is too long
_NOISE = 1e-11  # a relative change that may be round-off
_FAINT = 1e-7  # a relative change that round-off spoils
_RESCALING = 1e3  # the most by which one attempt changes the step
_ATTEMPTS = 6
_TO_ROUND_OFF = Goal(1e-15, backward_error=None, reduction=1e-7, patience=(3, 0.5))
_SOLVED = 1e-5  # the least reduction of the correction that gives a derivative


class Sensitivity(NamedTuple):
    """What `sensitivity` returns. A function that returns it suits `minimize(..., jac=True)`.

    Attributes
    ----------
    value : float or ndarray
        The quantity at the steady state.
    gradient : float, ndarray or dict
        Its derivatives, shaped like the parameters. If the quantity is several numbers, their axis
        comes first, as in a Jacobian.
    simulation : Simulation
        The steady state, to give as `initial` in the next call.
    """

    value: Any
    gradient: Any
    simulation: Simulation


class _Formula(NamedTuple):
    """`ε f' ≈ Σ slope[k] f(p + offsets[k] ε)`, and `ε² f''` likewise. The first offset is 0."""

    offsets: tuple[int, int, int]
    slope: tuple[float, float, float]
    curvature: tuple[float, float, float]


_FORMULAS = (
    _Formula((0, 1, -1), (0, 0.5, -0.5), (-2, 1, 1)),
    # For a parameter at the end of its valid range, such as a length of zero.
    _Formula((0, 1, 2), (-1.5, 2, -0.5), (1, -2, 1)),
    _Formula((0, -1, -2), (1.5, -2, 0.5), (1, -2, 1)),
)


class _Difference(NamedTuple):
    derivative: Array
    effect: float  # the larger relative change, of the state and of the quantity
    curvature: float  # the second difference of the state over its first


class _Layout:
    """The parameters as one vector, and back."""

    def __init__(self, parameters: Any) -> None:
        self._is_dict = isinstance(parameters, Mapping)
        given = parameters if self._is_dict else {"parameters": parameters}
        self._parts = {key: real_array(str(key), part) for key, part in given.items()}
        self.vector = np.concatenate(
            [part.ravel() for part in self._parts.values()] or [np.zeros(0)]
        )
        if not (len(self.vector) and np.isfinite(self.vector).all()):
            raise DecflowError(
                "parameters must be a finite number, or a sequence or dict of them, not "
                f"{parameters}."
            )

    def shaped(self, vectors: Array) -> Any:
        """Vectors along the last axis, shaped like the parameters."""
        ends = np.cumsum([part.size for part in self._parts.values()])
        pieces = np.split(vectors.copy(), ends[:-1], axis=-1)
        shaped = {
            key: _plain(piece.reshape(vectors.shape[:-1] + part.shape))
            for (key, part), piece in zip(self._parts.items(), pieces, strict=True)
        }
        return shaped if self._is_dict else shaped["parameters"]


def _plain(array: Array) -> Any:
    return array if array.ndim else array.item()


class _Derivatives:
    """Differentiates the `quantity` of a steady simulation, by one parameter at a time."""

    def __init__(
        self,
        family: Family,
        layout: _Layout,
        quantity: Callable[[Simulation], Any],
        steady: Simulation,
    ) -> None:
        self._family = family
        self._layout = layout
        self._quantity = quantity
        self._equation = steady.equation
        self._system, self._state = discrete_state(steady)
        self.value = evaluated(quantity, steady)
        self._inverse = family.inverse(self._system, self._state)

    def by(self, index: int) -> Array:
        """The derivative, with a step that is short beside the curvature, but above round-off."""
        size = abs(self._layout.vector[index])
        step = _STEP * (size or 1.0)
        longest = max(np.sqrt(_STEP) * size, _STEP)
        found = None
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                difference = self._difference(index, step)
            except DecflowError as error:  # the equation does not exist so far away
                if isinstance(error, ChangedMeshError) or (found is None and attempt == _ATTEMPTS):
                    raise
                if found is not None:
                    return found.derivative
                step = longest = step / _RESCALING
                continue
            found = difference
            if found.curvature > _CURVED:
                step = longest = step * max(_STEP / found.curvature, 1 / _RESCALING)
            elif found.effect < _FAINT and step < longest:
                step = min(step * _RESCALING, longest)
            else:
                break
        assert found is not None
        return found.derivative

    def _equations(self, index: int, step: float) -> tuple[_Formula, list[Equation]]:
        """The first formula at whose parameters the equation exists."""
        made = {0: self._equation}
        refused: dict[int, DecflowError] = {}
        for formula in _FORMULAS:
            for offset in formula.offsets:
                if offset not in made and not refused.keys() & set(formula.offsets):
                    vector = self._layout.vector.copy()
                    vector[index] += offset * step
                    try:
                        made[offset] = self._family.equation(self._layout.shaped(vector))
                    except ChangedMeshError:
                        raise
                    except DecflowError as error:
                        refused[offset] = error
            if made.keys() >= set(formula.offsets):
                return formula, [made[offset] for offset in formula.offsets]
        raise next(iter(refused.values()))

    def _difference(self, index: int, step: float) -> _Difference:
        formula, equations = self._equations(index, step)
        state = self._state

        def combined(weights: tuple[float, ...], change: Array) -> Any:
            return sum(
                weight * steady_residual(system_of(equation), state + offset * change)
                for weight, equation, offset in zip(
                    weights, equations, formula.offsets, strict=True
                )
                if weight
            )

        problem = _Linear(self._system, lambda y: combined(formula.slope, y - state), state)
        outcome = newton.iterate(problem, self._inverse, state, _TO_ROUND_OFF)
        if not (outcome.converged or outcome.contraction < _SOLVED):
            raise ConvergenceError(
                "The steady state has no derivative here: it lies at a fold or a branch point, or "
                "the equation is not smooth. Change the parameters a little."
            )
        change = outcome.state - state
        values = [self.value] + [
            evaluated(self._quantity, self._simulation(equation, state + offset * change))
            for equation, offset in zip(equations[1:], formula.offsets[1:], strict=True)
        ]
        slope = np.tensordot(formula.slope, values, 1)

        weights = problem.weights(self._inverse, outcome.state)
        first = np.abs(weights * change).max()
        second = np.abs(weights * self._inverse(combined(formula.curvature, change))).max()
        effect = max(first, np.abs(slope).max() / (np.abs(values).max() or 1.0))
        return _Difference(slope / step, effect, second / (first + _NOISE / _CURVED))

    def _simulation(self, equation: Equation, state: Array) -> Simulation:
        return simulation_at(equation, state, self._family.solver, is_steady=True)


class _Linear(Problem):
    """A problem whose solution is a tiny change of its origin."""

    @property
    def may_have_poles(self) -> bool:
        return False


def sensitivity(
    make_equation: Callable[[Any], Equation],
    parameters: Any,
    quantity: Callable[[Simulation], Any],
    initial: Any = None,
    *,
    tolerance: float = 1e-8,
    solver: LinearSolver | None = None,
) -> Sensitivity:
    """A steady result, and its derivatives by any numbers that go into the equation.

    It takes one steady solve and one more factorization. For each parameter it then makes two
    equations, and evaluates the quantity twice.

    Parameters
    ----------
    make_equation : callable
        Takes values shaped like `parameters` to an `Equation`. The mesh must keep its cells: change
        a shape with `mesh.moved`. If the shape is fixed, make the star outside it.
    parameters : float, sequence or dict
        Where to differentiate. A sequence is passed on as an array.
    quantity : callable
        Takes a `Simulation` to a number, or several. It may use `modes`, but must not run it.
    initial : dict or Simulation, optional
        A guess of the steady state, such as the `simulation` of the last call.
    tolerance : float, default 1e-8
        Of the steady state.
    solver : LinearSolver, optional
        As for `Simulation`.

    Returns
    -------
    Sensitivity
        With `value`, `gradient` and `simulation`.

    Examples
    --------
    >>> from decflow import Dirichlet, Poisson, meshes, sensitivity
    >>> mesh = meshes.right(16)
    >>> def membrane(p):
    ...     return Poisson(mesh, p["load"], diffusivity=p["tension"], boundary=Dirichlet(0))
    >>> result = sensitivity(membrane, {"load": 1, "tension": 2}, lambda s: s.field("u").integral())
    >>> print(f"{result.gradient['tension'] / result.value:.6f}")
    -0.500000
    """
    layout = _Layout(parameters)
    check_kind("quantity", quantity, Callable, "lambda sim: sim.field('u').maximum()")
    check_positive("tolerance", tolerance)
    family = Family(make_equation, solver)
    notices = Notices()
    count = len(layout.vector)
    with collected(notices), one_blas_thread, ProgressBar(desc="Derivatives", total=count) as bar:
        equation = family.equation(layout.shaped(layout.vector))
        steady = family.solved(equation, initial, tolerance)
        derivatives = _Derivatives(family, layout, quantity, steady)
        columns = []
        for index in range(count):
            columns.append(derivatives.by(index))
            bar.advance(1)
    notices.warn(stacklevel=2)
    return Sensitivity(_plain(derivatives.value), layout.shaped(np.stack(columns, -1)), steady)
