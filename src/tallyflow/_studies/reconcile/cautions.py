"""What to beware of in a result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tallyflow._faults.outcome import Outcome
from tallyflow._studies.setup.setup import Setup
from tallyflow._wording import listing

_MOST_DOUBTS = 5
_TOO_GOOD = 0.999  # p-value


def warnings_for(setup: Setup, outcome: Outcome, meters: pd.DataFrame) -> Iterator[str]:
    yield from setup.readings.warnings
    yield from outcome.finding.warnings
    if len(unknown := np.flatnonzero(np.isnan(outcome.values))):
        names = listing(setup.plant.variables.names[unknown])
        yield f"The meters do not determine {names}; `tallyflow check` says which to add."
    ranges = setup.readings.meters
    has_ranges = np.isfinite(ranges.low).any() or np.isfinite(ranges.high).any()
    if has_ranges and len(outside := meters.index[meters["in_range"].eq(False)]):
        yield f"The reading or the reconciled value is outside the plausible range for {listing(outside)}."
    if setup.plant.derivatives:
        yield (
            "Tanks and der() are taken as steady, so one that fills or empties looks like a gross error. "
            "For a time series, use `tallyflow dynamic`."
        )
    if active := outcome.optimum.active:
        yield f"The values are held at {listing(map(setup.bound_name, active))}."
    test = outcome.global_test
    if test.p_value is not None and test.p_value > _TOO_GOOD and test.dof > 2:
        yield (
            "The readings agree better than their sigmas allow: are the sigmas too large, or the data already balanced?"
        )
    yield from _of_nonlinear_plant(setup, outcome)


def _of_nonlinear_plant(setup: Setup, outcome: Outcome) -> Iterator[str]:
    if (terms := setup.problem.system.nonlinear) is None:
        return
    optimum, differs = outcome.optimum, np.zeros(len(outcome.values), dtype=bool)
    for rival in (*optimum.rivals, *outcome.finding.solution.optimum.rivals):
        differs |= np.abs(rival - optimum.values) > outcome.sigmas + 1e-6 * np.abs(rival)
    if differs.any():
        names = listing(setup.plant.variables.names[differs])
        yield f"Another solution fits as well, with other values of {names}. Give limits to choose."
    for doubt, row in list(terms.range_warnings(outcome.values).items())[:_MOST_DOUBTS]:
        yield f"In {setup.plant.equations.names[row]}: {doubt}"
