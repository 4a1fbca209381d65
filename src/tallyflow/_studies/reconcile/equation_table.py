"""The nodal tests on the raw readings. An equation with an unmeasured variable takes its merged balance."""

import numpy as np
import pandas as pd

from tallyflow._arrays import Ints
from tallyflow._faults.outcome import Outcome
from tallyflow._results.tables import frame
from tallyflow._solver.least_squares.balances import Balances, balances_of
from tallyflow._solver.linalg.scaling import rows_of
from tallyflow._studies.reconcile.tables import labelled, only_where
from tallyflow._studies.setup.setup import Setup


def equation_table(setup: Setup, outcome: Outcome) -> pd.DataFrame:
    equations, problem, initial = setup.plant.equations, setup.problem, outcome.case.solution.fit
    balances = balances_of(initial.linearised)
    merging, entries = balances.merging, _entries_by_equation(balances)
    rows, balance, weight = merging.indices[entries], rows_of(merging)[entries], merging.data[entries]

    imbalance, sigma = np.full(len(equations), np.nan), np.full(len(equations), np.nan)
    imbalance[rows] = balances.imbalances(problem.readings)[balance] / weight
    sigma[rows] = balances.sigma[balance] / np.abs(weight)
    is_alone = np.diff(merging.indptr)[balance] == 1
    if not problem.is_linear and not len(initial.linearised.layout.tied):
        on_readings = problem.system.evaluate(initial.linearised.start(problem.readings))[0]
        imbalance[rows[is_alone]] = on_readings[rows[is_alone]]
    merged_into = np.full(len(equations), None, dtype=object)
    named_after = balances.rows[balance[~is_alone]]
    merged_into[rows[~is_alone]] = np.append(equations.names.to_numpy(), np.array([None]))[named_after]

    z, leaks = np.abs(imbalance) / sigma, slice(problem.meter_count, None)
    limit = outcome.case.significance.critical_z(int(np.count_nonzero(balances.rows >= 0)))
    columns = {
        "imbalance": imbalance,
        "sigma": sigma,
        "z": z,
        "max_power_z": only_where(initial.testable[leaks], initial.z[leaks]),
        "passed": labelled(None, (z <= limit, True), (z > limit, False)),
        "merged_into": merged_into,
    }
    if (posterior := outcome.finding.posterior) is not None:
        columns["probability"] = only_where(
            initial.testable[leaks] & equations.may_leak, posterior.probability[leaks]
        )
    table = frame(equations.names, "equation", **columns)
    return table[~equations.is_inequality] if equations.is_inequality.any() else table


def _entries_by_equation(balances: Balances) -> Ints:
    """An entry of `merging` for each equation that has any: in the balance named after it, or else the smallest."""
    merging, of_entry = balances.merging, rows_of(balances.merging)
    size = np.where(balances.rows[of_entry] == merging.indices, 0, np.diff(merging.indptr)[of_entry])
    best_last = np.argsort(-size, kind="stable")
    entry = np.full(merging.shape[1], -1)
    entry[merging.indices[best_last]] = best_last
    return entry[entry >= 0]
