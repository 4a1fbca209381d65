"""Serial compensation: a gross error is taken out of the data, and its meter keeps its weight."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tallyflow._arrays import Floats, Mask
from tallyflow._faults.case import Case, Finding, Identified
from tallyflow._faults.conditioning.fit import Fit
from tallyflow._faults.identification.bookkeeping import Identification
from tallyflow._solver.least_squares.linearised import Adjusted
from tallyflow._solver.problem import Unsolvable

_NO_DIGITS_LEFT = 1e10  # in sigmas


class Compensation(Identification):
    def __init__(self, case: Case, plain: Fit, among: Mask) -> None:
        super().__init__(case, plain, among)
        self.sizes = np.zeros(len(among))

    @property
    def readings(self) -> Floats:
        return self.plain.readings - self.sizes[: self.case.meter_count]

    def adjusted(self) -> tuple[Adjusted, Floats]:
        """The compensated data reconciled as if they were raw, and their z statistics by fault."""
        plain = self.plain
        lost = plain.linearised.problem.lost + self.sizes[self.case.meter_count :]
        adjusted = plain.linearised.adjust(self.readings, lost)
        return adjusted, plain.standardised(adjusted.score)

    def repeat(self, compensate_one: Callable[["Compensation"], bool]) -> Identified:
        """Take this step until it finds nothing."""
        self.remove_outliers(_NO_DIGITS_LEFT)
        if self.fit.faults:
            self.warn("A reading is too far off to be compensated, so the search stopped. Leave it empty.")
            return self.result()
        while self.has_room() and compensate_one(self):
            pass
        return self.result(self.sizes)


def solvable(finding: Finding) -> Finding:
    """Sizes that are held fixed may leave the plant no solution; then they are estimated freely instead."""
    try:
        if finding.compensation is not None:
            finding.solution.compensated(finding.compensation)
    except Unsolvable:
        warning = (
            "The plant has no solution with the sizes that the strategy found, so they were estimated anew."
        )
        return replace(finding, compensation=None, warnings=(*finding.warnings, warning))
    return finding
