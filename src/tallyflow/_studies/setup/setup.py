"""A plant and its readings as the solver's problem, and the solver's indices as names again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from tallyflow._arrays import Mask
from tallyflow._errors import NoSolutionError
from tallyflow._faults import Case, Significance
from tallyflow._faults.sizing import Solution
from tallyflow._model.expressions.tree import Call, walk
from tallyflow._model.meters import Readings
from tallyflow._model.plant import Equations, Plant
from tallyflow._solver import Problem, Unsolvable
from tallyflow._solver.derivatives.system import System
from tallyflow._solver.derivatives.templates import is_square_root
from tallyflow._wording import listing

_SYSTEMS: WeakKeyDictionary[Equations, System] = WeakKeyDictionary()

_FAILURES = {
    "contradiction": "No values satisfy {named} together. Correct one of them, or give an exact reading a sigma.",
    "open": "No solution was found. Furthest from closing: {named}. Check them, or give unknowns a guess.",
    "unsettled": "The equations close, but no optimum could be confirmed. "
    "Give the unknowns in {named} a guess or limits.",
    "crossed": "The temperatures cross in {named}, so no mean difference exists. "
    "Add inequalities that keep the ends apart.",
    "limits": "No optimum within the limits could be confirmed. Let unmetered streams that may run either way be "
    "reversible, drop limits that are not physical, and look for a sigma that is many decades too small.",
    "ill-conditioned": "The equations are too nearly dependent to solve reliably. Look for a balance that is "
    "repeated with rounded coefficients, or a reading or sigma that is many decades off.",
}


def system_of(plant: Plant) -> System:
    equations = plant.equations
    if equations not in _SYSTEMS:
        terms = None
        if equations.nonlinear:
            from tallyflow._solver.derivatives.symbolic import (
                NonlinearTerms,  # linear work never loads CasADi
            )

            terms = NonlinearTerms(equations.nonlinear, len(equations), len(plant.variables))
        _SYSTEMS[equations] = System(equations.matrix, equations.constant, equations.is_inequality, terms)
    return _SYSTEMS[equations]


@dataclass(frozen=True, eq=False)
class Setup:
    plant: Plant
    readings: Readings

    @cached_property
    def problem(self) -> Problem:
        variables, equations, readings = self.plant.variables, self.plant.equations, self.readings
        return Problem(
            system=system_of(self.plant),
            lower=variables.lower,
            upper=variables.upper,
            guess=variables.guess,
            enforced=np.ones(len(equations), dtype=bool),
            may_leak=equations.may_leak,
            lost=np.zeros(len(equations)),
            variable=readings.meters.variable,
            readings=readings.value,
            sigma=readings.sigma,
            correlation=readings.correlation,
        )

    @property
    def storing_problem(self) -> Problem:
        """With what is stored in a tank left free, so that filling it is no leak."""
        enforced = self.problem.enforced.copy()
        enforced[list(self.plant.steady_rows)] = False
        return replace(self.problem, enforced=enforced)

    @cached_property
    def meterable(self) -> Mask:
        """By variable: all but the figures of equipment, such as U or a duty, that have no meter."""
        meterable = np.ones(len(self.plant.variables), dtype=bool)
        if equipment := self.plant.equipment:
            meterable[:] = [name.rpartition(".")[0] not in equipment for name in self.plant.variables.names]
            meterable[self.readings.meters.variable] = True
        return meterable

    def case(self, solution: Solution, significance: Significance) -> Case:
        meters = self.readings.meters
        return Case(
            solution, significance, meters.trusted, meters.low, meters.high, meters.failure_probability
        )

    def is_bias(self, fault: int) -> bool:
        return fault < len(self.readings.meters)

    def fault_kind(self, fault: int) -> str:
        return "bias" if self.is_bias(fault) else "leak"

    def fault_name(self, fault: int) -> str:
        meters = self.readings.meters
        return meters.tags[fault] if self.is_bias(fault) else self.plant.equations.names[fault - len(meters)]

    def fault_unit(self, fault: int) -> str | None:
        """A leak has the unit of its balance's flows, where they agree."""
        meters, units = self.readings.meters, self.readings.units
        if self.is_bias(fault):
            return units[meters.variable[fault]] or None
        matrix, row = self.plant.equations.matrix, fault - len(meters)
        terms = slice(matrix.indptr[row], matrix.indptr[row + 1])
        found = set(units[matrix.indices[terms]])
        is_plain = (np.abs(matrix.data[terms]) == 1).all() and row not in self.plant.equations.nonlinear
        return found.pop() if is_plain and len(found) == 1 else None

    def bound_name(self, number: int) -> str:
        variables = self.plant.variables
        side, index = divmod(number, len(variables))
        if side > 1:
            return self.plant.equations.names[number - 2 * len(variables)]
        bound = f"<= {variables.upper[index]:g}" if side else f">= {variables.lower[index]:g}"
        return f"{variables.names[index]} {bound}"

    @contextmanager
    def naming_failures(self) -> Iterator[None]:
        """Turn the solver's `Unsolvable` into a `NoSolutionError` with names."""
        try:
            yield
        except Unsolvable as failure:
            raise self._in_words(failure) from None

    def _in_words(self, failure: Unsolvable) -> NoSolutionError:
        equations = [self.plant.equations.names[row] for row in failure.rows]
        bounds = [self.bound_name(number) for number in failure.bounds]
        meters = [self.fault_name(meter) for meter in failure.meters]
        kinds = (("equation", equations), ("limit", bounds), ("exact reading", meters))
        parts = [
            f"the {kind}{'s' * (len(names) > 1)} {listing(names, most=20)}" for kind, names in kinds if names
        ]
        message = _FAILURES[failure.reason].format(named=", with ".join(parts))
        if failure.reason in ("open", "unsettled") and any(map(self._has_root, failure.rows)):
            message += " If what is under a square root may be near zero, give it min: 0 or an inequality."
        if outliers := [self.fault_name(meter) for meter in failure.outliers]:
            message += f" It solves without the reading of {listing(outliers)}: check that first."
        return NoSolutionError(message, [*equations, *bounds, *meters, *outliers])

    def _has_root(self, row: int) -> bool:
        parts = walk(self.plant.equations.nonlinear.get(row, 0.0))
        return any(isinstance(part, Call) and is_square_root(part) for part in parts)
